package node

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/eiffel/eiffel/engine"
	"github.com/eiffel/eiffel/internal/machine"
	"github.com/eiffel/eiffel/internal/text"
	"github.com/eiffel/eiffel/internal/wire"
	"github.com/eiffel/eiffel/node/internal/pinned"
)

// traffic counts the bytes on the wire, in both directions.
type traffic struct{ atomic.Int64 }

// A meteredConn fails once it has moved nothing, either way, for longer than a server ever keeps quiet.
type meteredConn struct {
	net.Conn
	traffic *traffic
}

func (c meteredConn) moved(n int, err error) (int, error) {
	c.traffic.Add(int64(n))
	_ = c.SetDeadline(time.Now().Add(2 * stallLimit))
	return n, err
}

func (c meteredConn) Read(p []byte) (int, error)  { return c.moved(c.Conn.Read(p)) }
func (c meteredConn) Write(p []byte) (int, error) { return c.moved(c.Conn.Write(p)) }

func newTransport(config *tls.Config, traffic *traffic) *http.Transport {
	dialer := net.Dialer{Timeout: 10 * time.Second}
	return &http.Transport{
		TLSClientConfig: config, TLSHandshakeTimeout: stallLimit, ExpectContinueTimeout: stallLimit, IdleConnTimeout: stallLimit,
		DisableCompression: true, MaxIdleConnsPerHost: engine.MaxClients, MaxResponseHeaderBytes: 64 << 10, WriteBufferSize: 16 << 10,
		DialContext: func(ctx context.Context, network, address string) (net.Conn, error) {
			conn, err := dialer.DialContext(ctx, network, address)
			if err != nil {
				return nil, err
			}
			return meteredConn{conn, traffic}, nil
		},
	}
}

// A link is a client's way to the servers. Every request can be repeated without harm.
type link struct {
	servers             []string
	preferred           int
	fingerprint         string
	patience, reconnect time.Duration
	transport           *http.Transport
	traffic             traffic
	log                 *slog.Logger
}

func parseServer(address string) (string, error) {
	u, err := url.Parse(address)
	if err != nil || u.Scheme != "https" || u.Host == "" || strings.Trim(u.Path, "/") != "" || u.RawQuery != "" || u.User != nil {
		return "", fmt.Errorf("the server's address is %q; it must be https://HOST:PORT", address)
	}
	return "https://" + u.Host, nil
}

// A call is one request, and what to do while it is not answered.
type call struct {
	what    string // completes "waiting for"
	path    string
	body    [][]byte // nil for a GET
	limit   int64    // on the reply
	pending func(http.Header) (details []any, err error)
}

// A refusal is a reply that a repeat would not change.
type refusal struct {
	status int
	text   string
}

// wrongAddress is the status of a refusal in the handshake.
const wrongAddress = -1

func (r *refusal) Error() string { return r.text }

func refusedWith(err error, statuses ...int) bool {
	r, ok := errors.AsType[*refusal](err)
	return ok && slices.Contains(statuses, r.status)
}

// do repeats a call until it is answered or refused, or patience runs out.
func (l *link) do(ctx context.Context, c call) ([]byte, error) {
	var status string
	var failingSince time.Time
	var delay time.Duration
	start, impostors := time.Now(), 0
	nextNote := start.Add(longPoll - time.Second)
	ctx, cancel := context.WithTimeout(ctx, l.patience)
	defer cancel()
	for {
		asked := time.Now()
		reply, header, err := l.try(ctx, c)
		refused, _ := errors.AsType[*refusal](err)
		if refused != nil && refused.status == wrongAddress {
			impostors++
			if impostors < len(l.servers) {
				refused = nil // another address may be right
			}
		} else {
			impostors = 0
		}
		switch {
		case reply != nil || refused != nil:
			return reply, err
		case ctx.Err() != nil && time.Since(start) >= l.patience:
			return nil, fmt.Errorf("gave up after %v of waiting for %s%s: %w", l.patience, c.what, status, context.DeadlineExceeded)
		case ctx.Err() != nil:
			return nil, context.Cause(ctx)
		case err == nil:
			details, err := c.pending(header)
			if err != nil {
				return nil, err
			}
			delay, status = 0, ""
			if details != nil {
				status = fmt.Sprintf(" (%s: %v)", details...)
			}
			if time.Now().After(nextNote) {
				l.log.Info("waiting for "+c.what, details...)
				nextNote = time.Now().Add(14 * time.Second)
			}
			sleep(ctx, pollInterval/2-time.Since(asked))
		case delay > 0 && time.Since(failingSince) > l.reconnect:
			return nil, fmt.Errorf("cannot reach the server at %s, after %v of trying: %w", l.servers[l.preferred], l.reconnect, err)
		default:
			if delay == 0 {
				l.log.Warn("cannot reach the server; trying again", "server", l.servers[l.preferred], "error", err)
				failingSince = time.Now()
			}
			l.preferred, delay, status = (l.preferred+1)%len(l.servers), min(2*delay+20*time.Millisecond, time.Second), " ("+err.Error()+")"
			sleep(ctx, delay)
		}
	}
}

// try returns a reply, or only a header if the server has none yet.
func (l *link) try(ctx context.Context, c call) (reply []byte, header http.Header, err error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, l.servers[l.preferred]+c.path, nil)
	if err != nil {
		return nil, nil, &refusal{text: err.Error()}
	}
	request.Header = http.Header{headerRoster: {l.fingerprint}, "User-Agent": nil}
	if c.body != nil {
		request.Method, request.ContentLength, request.Body = http.MethodPut, wire.Size(c.body), io.NopCloser(new(net.Buffers(slices.Clone(c.body))))
		if request.ContentLength > 128<<10 { // a server that has moved on can then say so, and not just hang up
			request.Header.Set("Expect", "100-continue")
		}
	}
	response, err := l.transport.RoundTrip(request)
	if err != nil {
		return nil, nil, explainHandshake(err)
	}
	defer func() { _ = response.Body.Close() }()
	switch status := response.StatusCode; {
	case status == http.StatusNoContent:
		return nil, response.Header, nil
	case status != http.StatusOK:
		body, _ := io.ReadAll(io.LimitReader(response.Body, 1024)) // the status says enough without it
		message := "the server says: " + text.Printable(strings.TrimSpace(string(body)))
		if status >= 500 || status == http.StatusRequestTimeout || status == http.StatusTooManyRequests {
			return nil, nil, errors.New(message)
		}
		return nil, nil, &refusal{status, message}
	case response.ContentLength < 0 || response.ContentLength > c.limit:
		return nil, nil, &refusal{text: fmt.Sprintf("the server's reply has %d bytes, and %s takes at most %d", response.ContentLength, c.what, c.limit)}
	}
	if err := machine.Fit("the server's reply", response.ContentLength); err != nil {
		return nil, nil, &refusal{text: err.Error()}
	}
	reply = machine.Make[byte](int(response.ContentLength))
	if _, err := io.ReadFull(response.Body, reply); err != nil {
		return nil, nil, err
	}
	return reply, nil, nil
}

// explainHandshake turns the failures that no retry mends into refusals.
func explainHandshake(err error) error {
	if errors.Is(err, pinned.ErrStranger) {
		return &refusal{wrongAddress, "the server's key is not the one in this roster: the address is wrong, or the rosters differ"}
	}
	if alert, ok := errors.AsType[*net.OpError](err); ok && alert.Op == "remote error" && strings.Contains(alert.Error(), "certificate") {
		return &refusal{wrongAddress, "the server refuses this client's key: the rosters differ"}
	}
	if _, ok := errors.AsType[tls.RecordHeaderError](err); ok {
		return &refusal{wrongAddress, "what answers at that address does not speak TLS, so it is no eiffel server"}
	}
	return err
}
