package node

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"time"

	"github.com/eiffel/eiffel/internal/board"
	"github.com/eiffel/eiffel/internal/machine"
	"github.com/eiffel/eiffel/node/internal/store"
)

// models is the kind of the files that have the rounds' models.
const models store.Kind = "models"

// MaxModel is the most bytes in a round's model: nearly four times the longest update in float64s.
const MaxModel = 2000_000_000

func modelHash(model []byte) string { return fmt.Sprintf("sha256:%x", sha256.Sum256(model)) }

// A storedModel is an entry of a round's model journal. The last one counts.
type storedModel struct {
	Version int        `json:"version"`
	Hash    string     `json:"hash"`
	File    store.File `json:"file"`
}

const modelVersion = 1

func (s *Server) lastModel(ctx context.Context, round uint32) (m storedModel, journal *store.Journal, err error) {
	journal = s.store.Journal(fmt.Sprint("model.", round))
	entries, err := journal.Read(ctx)
	if err != nil || entries == nil {
		return m, journal, err
	}
	if err := json.Unmarshal(entries[len(entries)-1], &m); err != nil || m.Version != modelVersion {
		return m, nil, fmt.Errorf("round %d's model is damaged, or from a later release", round)
	}
	return m, journal, nil
}

func (s *Server) storeModel(ctx context.Context, r *round) error {
	for r.Model != nil {
		m, journal, err := s.lastModel(ctx, r.Number)
		if err != nil || m.Hash == r.Context {
			r.model = m.File
			return err
		}
		m = storedModel{Version: modelVersion, Hash: r.Context}
		m.File, err = s.store.WriteFile(ctx, models, r.Number, func(w io.Writer) error {
			_, err := w.Write(r.Model)
			return err
		})
		if err != nil {
			return err
		}
		entry, _ := json.Marshal(m)
		if err := journal.Append(ctx, entry); err != nil && !errors.Is(err, store.ErrConflict) {
			return err
		}
	}
	return nil
}

// Model returns the model that a round published, or nil if it had none. The server keeps that of the
// last round that ended and that of the next, so training can go on after a restart.
func (s *Server) Model(ctx context.Context, round uint32) ([]byte, error) {
	m, _, err := s.lastModel(ctx, round)
	if err != nil || m.Hash == "" {
		return nil, err
	}
	file, err := s.store.OpenFile(ctx, m.File)
	if err != nil {
		return nil, fmt.Errorf("cannot read round %d's model: %w", round, err)
	}
	defer func() { _ = file.Close() }()
	return readAll("the model", file, m.File.Size)
}

func readAll(what string, r io.Reader, size int64) ([]byte, error) {
	if err := machine.Fit(what, size); err != nil {
		return nil, &refusal{text: err.Error()}
	}
	data := machine.Make[byte](int(size))
	_, err := io.ReadFull(r, data)
	return data, err
}

func (s *Server) serveModel(q *request) {
	s.watch(q, func(r *round, b *openBoard) bool {
		if b.over || r.Model == nil {
			http.Error(q.w, "the round is over, or has no model", http.StatusGone)
			return true
		}
		q.until(b.stopped, func() { _ = q.stream(bytes.NewReader(r.Model), int64(len(r.Model)), &b.flows[q.Place]) })
		return true
	})
}

// Model waits for a round that the client can join, and returns it with its model. Train on that, and
// give [Client.Round] the invitation's Model as the context. So a site that is late, new or restarted
// needs no state of its own to catch up.
func (c *Client) Model(ctx context.Context) (Invitation, []byte, error) {
	for start := time.Now(); time.Since(start) < c.link.patience; sleep(ctx, pollInterval) {
		invitation, err := c.await(ctx)
		if err != nil {
			return invitation, nil, err
		}
		if invitation.Model == "" {
			return invitation, nil, fmt.Errorf("round %d has no model: its server publishes none", invitation.Round)
		}
		model, err := c.link.do(ctx, call{
			what:  fmt.Sprint("the model of round ", invitation.Round),
			path:  fmt.Sprint(roundsPath(c.roster), invitation.Round, "/model"),
			limit: min(invitation.ModelSize, MaxModel),
		})
		switch {
		case refusedWith(err, http.StatusGone):
			continue
		case err == nil && modelHash(model) != invitation.Model:
			return invitation, nil, board.Cheated("its model does not have the hash that it announced")
		}
		return invitation, model, err
	}
	return Invitation{}, nil, c.link.alwaysLate()
}
