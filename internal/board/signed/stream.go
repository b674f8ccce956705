package signed

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/eiffel/eiffel/engine"
	"github.com/eiffel/eiffel/internal/machine"
	"github.com/eiffel/eiffel/internal/wire"
)

// A span is where a message's body lies in an encoded post.
type span struct {
	message      int
	offset, size int64
}

// ErrCutOff means that a post's bytes did not all arrive.
var ErrCutOff = errors.New("the upload was cut off")

// ParsePost decodes and verifies a post in memory.
func (v View) ParsePost(data []byte) (*Post, error) {
	return v.readPost(bytes.NewReader(data), int64(len(data)), false)
}

// ReadPost decodes and verifies a post of some size as it goes by, and its signature before its
// messages. It keeps no envelope and no padded update, so call [Post.StoredIn] with a copy of the bytes.
func (v View) ReadPost(r io.Reader, size int64) (*Post, error) {
	return v.readPost(r, size, v.Stage == Commit || v.Stage == Deal)
}

// StoredIn gives the post its bodies, from where its encoding is kept.
func (p *Post) StoredIn(encoded io.ReaderAt) {
	if p.spans != nil {
		p.Bodies = make([]*io.SectionReader, len(p.Messages))
	}
	for _, s := range p.spans {
		p.Bodies[s.message] = io.NewSectionReader(encoded, s.offset, s.size)
	}
}

func (v View) readPost(r io.Reader, size int64, leaveBulk bool) (*Post, error) {
	start := make([]byte, min(size, v.sealLimit()))
	if _, err := io.ReadFull(r, start); err != nil {
		return nil, fmt.Errorf("%w: %w", ErrCutOff, err)
	}
	header := wire.NewReader(start)
	v.readVersion(header)
	seal, sizes := v.readSeal(header), readSizes(header, len(v.Keys)+1)
	rest := header.Rest()
	offset := int64(len(start) - len(rest))
	if err := checkSizes(header.Err(), sizes, size-offset); err != nil {
		return nil, err
	}
	if err := v.verify(seal); err != nil {
		return nil, err
	}

	r = io.MultiReader(bytes.NewReader(rest), r)
	p, hashes := &Post{Messages: make([]engine.Message, len(sizes))}, make([]Digest, len(sizes))
	var passing []byte
	for i, n := range sizes {
		kept := n
		if leaveBulk && i > 0 && n > wire.HeaderSize {
			kept = wire.HeaderSize
			p.spans = append(p.spans, span{message: i, offset: offset + wire.HeaderSize, size: int64(n - kept)})
			passing = slices.Grow(passing, min(n, 128<<10))
		}
		var err error
		if p.Messages[i], hashes[i], err = readMessage(r, n, kept, passing[:cap(passing)]); err != nil {
			return nil, fmt.Errorf("%w: %w", ErrCutOff, err)
		}
		offset += int64(n)
	}
	err := v.digest(p, hashes)
	if err == nil && (p.Head != seal.Head || p.Filed != seal.Filed) {
		err = errors.New("the post's messages are not the ones that were signed")
	}
	p.Seal = seal
	return p, err
}

func checkSizes(err error, sizes []int, total int64) error {
	for _, n := range sizes {
		total -= int64(n)
	}
	if err == nil && total != 0 {
		err = errors.New("its length is not that of its messages")
	}
	if err != nil {
		return fmt.Errorf("the post is malformed: %w", err)
	}
	return nil
}

// readMessage keeps the start of a message, and hashes all of it.
func readMessage(r io.Reader, size, kept int, passing []byte) (start []byte, digest Digest, err error) {
	start = machine.Make[byte](kept)
	hash := sha256.New()
	_, err = io.ReadFull(r, start)
	hash.Write(start)
	for left := size - kept; left > 0 && err == nil; left -= len(passing) {
		passing = passing[:min(left, len(passing))]
		_, err = io.ReadFull(r, passing)
		hash.Write(passing)
	}
	hash.Sum(digest[:0])
	return start, digest, err
}
