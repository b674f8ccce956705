package store

import (
	"bytes"
	"context"
	"errors"
	"io"
	"os"
	"testing"
	"time"
)

func written(t *testing.T, s *Store, kind Kind, round uint32, data []byte) File {
	return must(s.WriteFile(t.Context(), kind, round, func(w io.Writer) error {
		_, err := w.Write(data)
		return err
	}))
}

func readFile(ctx context.Context, board View, f File) ([]byte, error) {
	r, err := board.OpenFile(ctx, f)
	if err != nil {
		return nil, err
	}
	defer func() { _ = r.Close() }()
	return io.ReadAll(r)
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func flip(t *testing.T, path string, offset int) {
	data := must(os.ReadFile(path))
	data[offset] ^= 1
	check(t, os.WriteFile(path, data, 0o600))
}

func TestAFileStaysUntilItLosesOrExpires(t *testing.T) {
	inBothModes(t, func(t *testing.T, o Options) {
		ctx, data := t.Context(), noise(1<<20+5)
		s := must(Open(ctx, o))
		expired, otherKind := written(t, s, "sums", 1, data), written(t, s, "models", 1, data)
		loser, winner := written(t, s, "sums", 2, data), written(t, s, "sums", 2, data)
		later := written(t, s, "sums", 10, data)
		check(t, errors.Join(s.Drop(ctx, 10), s.Retain(ctx, "sums", 2, winner), s.Expire(ctx, "sums", 1)))
		for range 2 {
			for f, want := range map[File]error{expired: ErrExpired, loser: ErrDamaged, otherKind: nil, winner: nil, later: nil} {
				if got, err := readFile(ctx, s, f); !errors.Is(err, want) || err == nil && !bytes.Equal(got, data) {
					t.Errorf("%s: %d bytes, %v", f.Name, len(got), err)
				}
			}
			s.Close()
			s = must(Open(ctx, o))
		}
		defer s.Close()
		check(t, errors.Join(s.Expire(ctx, "sums", 10), s.Expire(ctx, "models", 10)))
		if inNATS := must(s.blobs.Info(ctx)).State.Bytes; inNATS != 0 || localBytes(o.Dir) != 0 {
			t.Errorf("%d and %d bytes are left", inNATS, localBytes(o.Dir))
		}
	})
}

func TestADamagedFileIsNeverReadToItsEnd(t *testing.T) {
	inBothModes(t, func(t *testing.T, o Options) {
		ctx, data := t.Context(), noise(100_000)
		s := must(Open(ctx, o))
		defer s.Close()
		f := written(t, s, "sums", 1, data)
		path := must(s.fetch(ctx, Blob{Name: f.Name, Size: f.Size}))
		flip(t, path, 7)
		if got, err := readFile(ctx, s, f); !errors.Is(err, ErrDamaged) || len(got) == len(data) {
			t.Errorf("%d bytes, %v", len(got), err)
		}
		if !s.Shared() { // else it was only a copy
			if _, err := s.OpenFile(ctx, f); !errors.Is(err, ErrDamaged) {
				t.Error("it opens again:", err)
			}
			flip(t, path, 7)
			check(t, os.Chtimes(path, time.Time{}, time.Now().Add(time.Minute)))
		}
		if got, err := readFile(ctx, s, f); !bytes.Equal(got, data) {
			t.Error("the intact file is not read:", err)
		}
	})
}
