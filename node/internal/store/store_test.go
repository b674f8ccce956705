package store

import (
	"bytes"
	"errors"
	"reflect"
	"testing"

	"github.com/eiffel/eiffel/ff"
)

const chunkSize = maxMessage - headerRoom

func open(t *testing.T, dir string) *Store {
	s, err := Open(t.Context(), Options{Name: "test", Dir: dir})
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func TestJournalsAndBlobsOfAnySizeOutliveTheServer(t *testing.T) {
	ctx, dir, long := t.Context(), t.TempDir(), make([]byte, 2*chunkSize+5)
	ff.Seed{}.Stream().Fill(long)
	s := open(t, dir)
	if opts, err := s.embedded.server.Varz(nil); err != nil || !opts.JetStream.Config.SyncAlways || s.embedded.server.Addr() != nil {
		t.Error("the server does not sync, or it listens", err)
	}
	writer, rival := s.Journal("a.1"), s.Journal("a.1")
	blob, err := s.Put(ctx, 1, [][]byte{long[:7], long[7:]})
	if err := errors.Join(err, writer.Append(ctx, long[:9], long[9:]), writer.Append(ctx, long[:chunkSize-1])); err != nil {
		t.Fatal(err)
	}
	if err := rival.Append(ctx, []byte("x")); !errors.Is(err, ErrConflict) {
		t.Errorf("a writer that had not read the journal got %v", err)
	}
	if _, err := s.publish(ctx, s.journals, writer.subject, []byte{firstChunk, 'y'}, writer.last); err != nil { // and then its writer dies
		t.Fatal(err)
	}
	s.Close()

	s = open(t, dir)
	defer s.Close()
	if word, whole, err := s.Latest(ctx, "a"); word != "1" || whole {
		t.Error(word, whole, err)
	}
	resumed := s.Journal("a.1")
	_, err = resumed.Read(ctx)
	err = errors.Join(err, resumed.Append(ctx, []byte("z")))
	entries, _ := s.Journal("a.1").Read(ctx)
	first, _ := s.Decide(ctx, "a.1", []byte("late"))
	data, _ := s.Get(ctx, blob)
	if err != nil || !reflect.DeepEqual(entries, [][]byte{long, long[:chunkSize-1], []byte("z")}) || !bytes.Equal(first, long) || !bytes.Equal(data, long) {
		t.Errorf("%d entries, %v", len(entries), err)
	}
	if err = s.Drop(ctx, 1); err == nil {
		_, err = s.Get(ctx, blob)
	}
	if !errors.Is(err, ErrDropped) {
		t.Error(err)
	}
}
