package node

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"time"

	"github.com/eiffel/eiffel/internal/board"
	"github.com/eiffel/eiffel/internal/board/signed"
	"github.com/eiffel/eiffel/internal/machine"
)

// A GET that has nothing to say within longPoll gets 204 and these headers, and is repeated.
const (
	longPoll = 5 * time.Second

	headerRoster  = "Eiffel-Roster"  // of every request: the fingerprint
	headerClient  = "Eiffel-Client"  // of one that another server passes on
	headerRound   = "Eiffel-Round"   // the round that is under way
	headerWaiting = "Eiffel-Waiting" // JSON: who is expected, by place in the cohort
)

func (s *Server) routes() http.Handler {
	mux := http.NewServeMux()
	mux.Handle("GET /v1/rounds/next", s.handler(s.serveInvitation))
	mux.Handle("PUT /v1/rounds/{round}/steps/{step}", s.handler(s.servePost))
	mux.Handle("GET /v1/rounds/{round}/steps/{step}", s.handler(s.serveDelivery))
	mux.Handle("GET /v1/rounds/{round}/result", s.handler(s.serveOutcome))
	return mux
}

// An Invitation is a round that clients can join.
type Invitation struct {
	Round    uint32 `json:"round"`
	Dim      int    `json:"dim"`
	Metadata []byte `json:"metadata,omitempty"`
}

func (s *Server) serveInvitation(q *request) {
	after, _ := strconv.ParseUint(q.URL.Query().Get("after"), 10, 32) // anything else is 0
	s.watch(q, func(r *round, b *openBoard) bool {
		q.w.Header().Set(headerRound, fmt.Sprint(r.Number))
		if b.over || b.view.Stage != signed.Announce || r.Number <= uint32(after) {
			return false
		}
		body, _ := json.Marshal(r.invitation())
		q.reply(body)
		return true
	})
}

func (s *Server) servePost(q *request) {
	s.watch(q, func(_ *round, b *openBoard) bool {
		switch {
		case b.over || b.closed[q.stage] != nil:
			q.refuse(http.StatusConflict, "late", board.ErrLate)
		case b.view.Stage != q.stage:
			return false // this server lags behind another
		case q.ContentLength < 0 || q.ContentLength > b.postLimit:
			q.refuse(http.StatusRequestEntityTooLarge, "oversized", fmt.Errorf("the %v post must state its length, and have at most %d bytes", q.stage, b.postLimit))
		default:
			s.receive(q, b)
		}
		return true
	})
}

func (s *Server) receive(q *request, b *openBoard) {
	defer s.lines[q.Client].startUpload(q)()
	data := machine.Make[byte](int(q.ContentLength))
	var err error
	q.until(b.stopped, func() { _, err = io.ReadFull(&patientBody{q.Body, q.control}, data) })
	if err != nil {
		q.refuse(http.StatusRequestTimeout, "stalled", errors.New("the upload was cut off"))
		return
	}
	s.metrics.bytes.WithLabelValues("received").Add(float64(len(data)))
	post, err := b.view.ParsePost(q.Context(), data)
	if err == nil && post.From != q.Place {
		err = fmt.Errorf("the post is in the name of %s", s.roster.Names(q.Cohort, post.From))
	}
	if err == nil {
		x := submission{b.view.Board, post, data, make(chan error, 1)}
		select {
		case b.submissions <- x:
		case <-b.stopped:
		}
		select {
		case err = <-x.verdict:
		case <-b.stopped:
			http.Error(q.w, "the post may not have been stored", http.StatusServiceUnavailable)
			return
		}
	}
	switch {
	case err == nil || errors.Is(err, board.ErrRepeated):
		q.reply()
	case errors.Is(err, board.ErrLate):
		q.refuse(http.StatusConflict, "late", err)
	default:
		if s.lines[q.Client].firstRefusal(b.view.Board) {
			s.log.Warn("post refused", "round", q.round, "step", q.stage.String(), "client", s.roster.Clients[q.Client].Name, "error", err)
		}
		q.refuse(http.StatusUnprocessableEntity, "invalid", err)
	}
}

func (s *Server) serveDelivery(q *request) {
	s.watch(q, func(_ *round, b *openBoard) bool {
		switch closed := b.closed[q.stage]; {
		case b.over:
			http.Error(q.w, "the round is over", http.StatusGone)
		case closed != nil:
			q.until(b.stopped, func() { q.reply(closed.Delivery(q.Place)...) })
		default:
			return false
		}
		return true
	})
}

// watch calls answer with each state of the client's board, until that answers or time is up.
// Where this process has no such board, another server may answer.
func (s *Server) watch(q *request, answer func(*round, *openBoard) bool) {
	var b *openBoard
	for timeout := time.After(longPoll); ; {
		r, roundChanged := s.current.get()
		var boardChanged <-chan struct{}
		var poll <-chan time.Time
		b = nil
		if r != nil && (q.round == 0 || q.round == r.Number) {
			b, boardChanged = r.boards[q.Cohort].get()
		}
		if b != nil && answer(r, b) || b == nil && s.answerElsewhere(q) {
			return
		}
		if s.cluster != nil && (b == nil || b.over) {
			poll = time.After(pollInterval)
			if q.forwarded {
				timeout, poll = poll, nil // its sender must look the host up again
			}
		}
		select {
		case <-roundChanged:
		case <-boardChanged:
		case <-poll:
		case <-q.Context().Done():
			return
		case <-timeout:
			if b != nil && b.waiting != nil {
				waiting, _ := json.Marshal(b.waiting)
				q.w.Header().Set(headerWaiting, string(waiting))
			}
			q.w.WriteHeader(http.StatusNoContent)
			return
		}
	}
}

func (s *Server) answerElsewhere(q *request) bool {
	if q.round != 0 {
		if over, _ := s.isOver(q.Context(), q.round, q.Cohort); over { // if the board is unreachable, the client waits
			http.Error(q.w, "the round is over", http.StatusGone)
			return true
		}
	}
	return s.cluster != nil && !q.forwarded && s.cluster.forward(q)
}
