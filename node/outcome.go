package node

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"time"

	"github.com/eiffel/eiffel/engine"
	"github.com/eiffel/eiffel/internal/wire"
	"github.com/eiffel/eiffel/node/internal/store"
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
	w.Bytes(header)
	if q.URL.Query().Has("sum") {
		s.serveSum(q, w, r)
	} else {
		q.reply(w)
	}
}

// serveSum streams a sum from the store, after a header. If that breaks off, the client gets
// less than it was promised, and asks again.
func (s *Server) serveSum(q *request, header []byte, r *storedResult) {
	sum, size, err := r.sum.open(q.Context(), s.store)
	if err != nil {
		s.withholdSum(q, r.Round, err)
		return
	}
	defer func() { _ = sum.Close() }()
	q.w.Header().Set("Content-Type", "application/octet-stream")
	q.w.Header().Set("Content-Length", fmt.Sprint(int64(len(header))+size))
	sent, _ := io.Copy(q.w, io.MultiReader(bytes.NewReader(header), sum))
	s.metrics.bytes.WithLabelValues("sent").Add(float64(sent))
}

// withholdSum tells the client why, and only the log which file.
func (s *Server) withholdSum(q *request, round uint32, err error) {
	if errors.Is(err, store.ErrExpired) {
		http.Error(q.w, explainSum(round, err).Error(), http.StatusGone)
		return
	}
	s.log.Warn("cannot send the sum", "round", round, "error", err)
	if errors.Is(err, store.ErrDamaged) {
		http.Error(q.w, "its copy of the sum is damaged", http.StatusGone)
	} else {
		http.Error(q.w, "it cannot read the sum", http.StatusServiceUnavailable)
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
