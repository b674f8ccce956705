package node

import (
	"context"
	"encoding/json"
	"net/http"
	"slices"
	"time"

	"github.com/eiffel/eiffel/engine"
	"github.com/eiffel/eiffel/internal/wire"
)

// An outcomeJSON is what one client is told of a result. The sum may follow it.
type outcomeJSON struct {
	Accepted int            `json:"accepted"`
	Rejected *rejectionJSON `json:"rejected,omitempty"`
	ScaledTo float64        `json:"scaled_to,omitempty"`
	Error    *errorJSON     `json:"error,omitempty"`
}

func (s *Server) serveOutcome(q *request) {
	r := s.awaitResult(q.Context(), q.round)
	if r == nil {
		q.w.WriteHeader(http.StatusNoContent)
		return
	}
	s.busy.Add(1)
	defer s.busy.Add(-1)
	defer s.noteBusy()
	o := outcomeJSON{Accepted: len(r.Accepted), ScaledTo: r.ScaledTo, Error: keepError(r.failure)}
	if i, found := slices.BinarySearchFunc(r.Rejected, q.Client, func(x engine.Rejection, client int) int { return x.Client - client }); found {
		o.Rejected = (*rejectionJSON)(&r.Rejected[i])
	}
	header, _ := json.Marshal(o)
	var w wire.Writer
	if w.Bytes(header); q.URL.Query().Has("sum") {
		q.reply(w, r.sum)
	} else {
		q.reply(w)
	}
}

func (s *Server) awaitResult(ctx context.Context, round uint32) *storedResult {
	ctx, cancel := context.WithTimeout(ctx, longPoll)
	defer cancel()
	for {
		last, changed := s.finished.get()
		current, _ := s.current.get()
		if current == nil || current.Number != round || last != nil && last.Round == round { // else this process will know first
			if r, err := s.storedResult(ctx, round); err == nil {
				return r
			}
		}
		select {
		case <-changed:
		case <-time.After(5 * pollInterval):
		case <-ctx.Done():
			return nil
		}
	}
}
