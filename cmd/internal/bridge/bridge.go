// Package bridge lets the Python package drive one session, server or client through pipes.
//
// A request is a line of JSON, the vectors that it announces, in this machine's byte order, and any
// bytes. A reply is a line of JSON, any sum as float64s, and any bytes. The two sides ship together,
// so this is no stable format.
package bridge

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"unsafe"

	"github.com/eiffel/eiffel/engine"
	"github.com/eiffel/eiffel/internal/machine"
	"github.com/eiffel/eiffel/internal/wire"
	"github.com/eiffel/eiffel/node"
)

type request struct {
	Call    string
	Options json.RawMessage

	Dim        int
	References int    // float64 vectors, which come first
	Updates    []bool // which clients have one
	Float64    bool
	Blob       int // bytes, which come last

	blob       []byte
	references [][]float64
	narrow     [][]float32
	wide       [][]float64
}

type reply struct {
	Value any    `json:"value"`
	Error string `json:"error,omitempty"`
	Kind  string `json:"kind,omitempty"`
	Sum   int    `json:"sum"`  // numbers that follow
	Blob  int    `json:"blob"` // bytes after those

	Blobs []int64 `json:"blobs,omitempty"` // the sizes of any further ones
}

// A withBlob is a call's value, and bytes that go with it.
type withBlob struct {
	value any
	blob  []byte
}

// A withBlobs has several, each in pieces.
type withBlobs struct {
	value any
	blobs [][][]byte
}

// A party answers calls, until it is closed.
type party interface {
	call(ctx context.Context, r *request) (value any, sum []float64, err error)
	close(ctx context.Context)
}

var kinds = map[string]error{
	"too-few-accepted": engine.ErrTooFewAccepted, "too-many-dropouts": engine.ErrTooManyDropouts,
	"server-cheated": engine.ErrServerCheated, "resend": node.ErrResend,
	"left-out": node.ErrLeftOut, "failed": node.ErrNoSum,
}

// Serve answers requests until its input ends. If that happens during a call, as when Python
// is killed, the call is cancelled.
func Serve(ctx context.Context, in io.Reader, out io.Writer) error {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	requests := make(chan *request)
	go func() {
		for reader := bufio.NewReader(in); ctx.Err() == nil; {
			if r, err := read(reader); err != nil {
				cancel(err)
			} else {
				requests <- r
			}
		}
	}()
	var p party
	defer func() {
		if p != nil {
			p.close(ctx)
		}
	}()
	for {
		var value any
		var sum []float64
		var err error
		select {
		case <-ctx.Done():
			if err := context.Cause(ctx); !errors.Is(err, io.EOF) {
				return err
			}
			return nil
		case r := <-requests:
			switch {
			case p == nil:
				p, value, err = open(ctx, r)
			case r.Call == "close":
				p.close(ctx)
				p = nil
			default:
				value, sum, err = p.call(ctx, r)
			}
		}
		if err := write(out, value, sum, err); err != nil && ctx.Err() == nil {
			return err
		}
	}
}

func open(ctx context.Context, r *request) (party, any, error) {
	switch r.Call {
	case "session":
		return openSession(r)
	case "server":
		return openServer(ctx, r)
	case "client":
		return openClient(r)
	case "flower-client":
		return new(flowerClient), nil, nil
	case "flower-server":
		return openFlowerServer(r)
	}
	return nil, nil, fmt.Errorf("there is no party %q", r.Call)
}

func read(in *bufio.Reader) (r *request, err error) {
	line, err := in.ReadBytes('\n')
	if err == nil {
		err = json.Unmarshal(line, &r)
	}
	if err == nil && (r == nil || r.Dim < 0 || r.References < 0 || r.Blob < 0) {
		err = errors.New("a request is malformed")
	}
	if err == nil {
		err = machine.Fit("a copy of the updates", 4*int64(r.Dim)*int64(2*r.References+len(r.Updates))+int64(r.Blob))
	}
	for i := 0; err == nil && i < r.References; i++ {
		r.references, err = readVector(in, r.references, r.Dim, true)
	}
	for i := 0; err == nil && i < len(r.Updates); i++ {
		if r.Float64 {
			r.wide, err = readVector(in, r.wide, r.Dim, r.Updates[i])
		} else {
			r.narrow, err = readVector(in, r.narrow, r.Dim, r.Updates[i])
		}
	}
	if err == nil && r.Blob > 0 {
		r.blob = machine.Make[byte](r.Blob)
		_, err = io.ReadFull(in, r.blob)
	}
	return r, err
}

func readVector[F float32 | float64](in io.Reader, vectors [][]F, dim int, present bool) ([][]F, error) {
	if !present {
		return append(vectors, nil), nil
	}
	v := machine.Make[F](dim)
	_, err := io.ReadFull(in, bytesOf(v))
	return append(vectors, v), err
}

func bytesOf[F float32 | float64](v []F) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(v))), len(v)*int(unsafe.Sizeof(F(0))))
}

func write(out io.Writer, value any, sum []float64, failure error) error {
	var blob []byte
	if both, is := value.(withBlob); is {
		value, blob = both.value, both.blob
	}
	r := reply{Value: value, Sum: len(sum), Blob: len(blob)}
	pieces := net.Buffers{bytesOf(sum), blob}
	if several, is := value.(withBlobs); is {
		r.Value = several.value
		for _, b := range several.blobs {
			r.Blobs, pieces = append(r.Blobs, wire.Size(b)), append(pieces, b...)
		}
	}
	if failure != nil {
		r.Error = failure.Error()
	}
	for kind, sentinel := range kinds {
		if errors.Is(failure, sentinel) {
			r.Kind = max(r.Kind, kind)
		}
	}
	if err := json.NewEncoder(out).Encode(r); err != nil {
		return err
	}
	_, err := pieces.WriteTo(out)
	return err
}
