package node

import (
	"cmp"
	"context"
	"crypto/ed25519"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"github.com/eiffel/eiffel/internal/board/roster"
	"github.com/eiffel/eiffel/node/internal/pinned"
	"github.com/eiffel/eiffel/node/internal/store"
)

// ServerConfig describes a server. It needs Roster, Key, and either Dir or Cluster.
type ServerConfig struct {
	Roster *Roster
	Key    ed25519.PrivateKey

	// Dir is where an embedded NATS server keeps the board.
	Dir string
	// Cluster keeps the board in an external JetStream instead, which several servers can share.
	Cluster *Cluster

	// A step closes once everyone still expected has posted, or else after StepTimeout
	// (default 30 seconds) and a second for each million numbers. The first, in which clients
	// join, has JoinTimeout (5 minutes).
	StepTimeout, JoinTimeout time.Duration

	// LeastRate is in bytes a second (default 32,000). A step stays open past its timeout for a client
	// whose transfers keep up this rate.
	LeastRate int64
	// JoinGrace, if it is set, closes joining so long after enough clients have joined.
	JoinGrace time.Duration
	// AwaitFirst starts JoinTimeout only once a client has joined, so an idle server uses up no round.
	AwaitFirst bool

	// KeepResults is how many of the last rounds keep their sums. Zero keeps all. A sum that
	// was stored in version 1 of the format stays in any case.
	KeepResults int

	// Logger gets progress, and never a secret. The default is silent.
	Logger *slog.Logger
}

// A Server hosts the board. Its methods are safe for concurrent use, and rounds run one at a time.
type Server struct {
	config  ServerConfig
	roster  *roster.Roster
	log     *slog.Logger
	store   *store.Store
	cluster *cluster // or nil
	metrics *metrics
	http    *http.Server

	life       context.Context
	end        context.CancelFunc
	background sync.WaitGroup
	running    sync.Mutex // held through a round

	current  watched[*round]
	finished watched[*storedResult] // the last that was stored or asked for
	lines    []line                 // by client
	busy     atomic.Int64           // results that are being sent
	lastBusy atomic.Pointer[time.Time]
}

func orSilent(log *slog.Logger) *slog.Logger { return cmp.Or(log, slog.New(slog.DiscardHandler)) }

// NewServer opens the board, and serves clients on the listener, which it then owns.
func NewServer(ctx context.Context, listener net.Listener, config ServerConfig) (*Server, error) {
	s, tlsConfig, err := newServer(config)
	if err == nil {
		s.store, err = openStore(ctx, store.Options{Name: s.roster.Board(), Dir: config.Dir, Log: s.log}, config.Cluster)
	}
	if err == nil && config.Cluster != nil {
		if s.cluster, err = joinCluster(ctx, s, listener.Addr()); err != nil {
			s.store.Close()
		}
	}
	if err != nil {
		_ = listener.Close()
		return nil, err
	}
	s.tidyAtStart(ctx)
	s.life, s.end = context.WithCancel(context.Background())
	s.http = &http.Server{
		Handler: s.routes(), ConnContext: withConn, ErrorLog: slog.NewLogLogger(s.log.Handler(), slog.LevelDebug),
		ReadHeaderTimeout: 10 * time.Second, IdleTimeout: 2 * time.Minute, MaxHeaderBytes: 4 << 10,
	}
	s.background.Go(func() { _ = s.http.Serve(tls.NewListener(listener, tlsConfig)) }) // it ends with Shutdown
	if s.cluster != nil {
		s.background.Go(s.cluster.takeTasks)
	}
	s.log.Info("listening", "address", listener.Addr().String(), "roster", s.roster.Fingerprint(), "clients", len(s.roster.Clients), "cohorts", len(s.roster.Cohorts))
	warnIfOutdated(s.log, s.roster)
	return s, nil
}

func warnIfOutdated(log *slog.Logger, r *roster.Roster) {
	if r.Version() == 1 {
		log.Warn(roster.Outdated)
	}
}

func newServer(config ServerConfig) (*Server, *tls.Config, error) {
	public, err := publicKey(config.Roster, config.Key)
	switch {
	case err != nil:
		return nil, nil, err
	case !public.Equal(config.Roster.Server().Key):
		return nil, nil, fmt.Errorf("this key is not that of the roster's server, %s", config.Roster.Server().Name)
	case config.KeepResults < 0:
		return nil, nil, errors.New("the number of results to keep is negative")
	case config.StepTimeout < 0 || config.JoinTimeout < 0 || config.JoinGrace < 0 || config.LeastRate < 0:
		return nil, nil, errors.New("a timeout or the least rate is negative")
	}
	config.StepTimeout = cmp.Or(config.StepTimeout, 30*time.Second)
	config.JoinTimeout = cmp.Or(config.JoinTimeout, 5*time.Minute)
	config.LeastRate = cmp.Or(config.LeastRate, 32_000)
	s := &Server{config: config, roster: &config.Roster.inner, log: orSilent(config.Logger), metrics: newMetrics(), lines: make([]line, len(config.Roster.clients))}
	tlsConfig, err := pinned.Config(config.Key, func(peer ed25519.PublicKey) bool {
		_, known := s.roster.Seat(peer)
		known = known || config.Cluster != nil && peer.Equal(public)
		if !known {
			s.metrics.refused.WithLabelValues("stranger").Inc()
		}
		return known
	})
	return s, tlsConfig, err
}

// Shutdown first lets clients fetch the last result: it waits until none has for two
// seconds, the step timeout and the sum's time at the least rate have passed, or ctx ends. A round that is under way can be resumed.
func (s *Server) Shutdown(ctx context.Context) {
	const quiet = 2 * time.Second
	limit := max(s.config.StepTimeout, 2*quiet)
	if last, _ := s.finished.get(); last != nil {
		limit += s.config.timeFor(8 * int64(last.Dim))
	}
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	for last := s.lastBusy.Load(); last != nil && (s.busy.Load() > 0 || time.Since(*last) < quiet); last = s.lastBusy.Load() {
		if !sleep(ctx, 50*time.Millisecond) {
			break
		}
	}
	s.end()
	_ = s.http.Close()
	s.running.Lock()
	defer s.running.Unlock()
	s.background.Wait()
	s.store.Close()
}

func (s *Server) noteBusy() { s.lastBusy.Store(new(time.Now())) }
