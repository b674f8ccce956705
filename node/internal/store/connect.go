package store

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"strings"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// A node that has frozen keeps its connections open. It is left for another once it has missed
// these pings, or has taken no bytes for as long. Its peers take 4 to 9 seconds to replace it.
const (
	pingInterval = time.Second
	missedPings  = 4
)

func (s *Store) connect(o Options) (err error) {
	options := []nats.Option{
		nats.Name("eiffel"),
		nats.MaxReconnects(-1),
		nats.ReconnectWait(250 * time.Millisecond),
		nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) {
			s.log.Warn("NATS reports an error", "error", err)
		}),
	}
	if s.Shared() {
		options = append(options,
			nats.PingInterval(pingInterval),
			nats.MaxPingsOutstanding(missedPings),
			nats.FlusherTimeout(missedPings*pingInterval),
			nats.ReconnectOnFlusherError(),
			nats.ReconnectBufSize(-1), // a request fails at once, and is not sent late
			nats.ReconnectHandler(func(conn *nats.Conn) {
				s.log.Warn("reconnected to NATS", "node", conn.ConnectedServerName())
				s.moves.note()
			}),
		)
	} else {
		options = append(options, nats.InProcessServer(s.embedded.server))
	}
	if s.conn, err = nats.Connect(o.URL, append(options, o.NATS...)...); err != nil {
		if _, quotesURL := errors.AsType[*url.Error](err); quotesURL { // which may hold a password
			err = errors.New("its URL is malformed; in a password, percent-encode all but letters and digits")
		}
		return fmt.Errorf("cannot connect to NATS: %w", err)
	}
	s.js, err = jetstream.New(s.conn)
	if err != nil || !s.Shared() {
		return err
	}
	const elections = "$JS.EVENT.ADVISORY.STREAM.LEADER_ELECTED."
	_, err = s.conn.Subscribe(elections+"*", func(m *nats.Msg) {
		if strings.HasPrefix(m.Subject, elections+s.name) {
			s.moves.note()
		}
	})
	return err
}

// moves tells of a new connection or a new leader, either of which leaves earlier requests
// unanswered. Without it they would only be repeated later.
type moves struct {
	mu     sync.Mutex
	ctx    context.Context
	cancel context.CancelFunc
}

// next returns a context that ends at the next move.
func (m *moves) next() context.Context {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.ctx == nil {
		m.ctx, m.cancel = context.WithCancel(context.Background())
	}
	return m.ctx
}

func (m *moves) note() {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.ctx != nil {
		m.cancel()
		m.ctx = nil
	}
}
