package signed

import (
	"bytes"
	"context"
	"crypto/ed25519"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"

	voi "github.com/oasisprotocol/curve25519-voi/primitives/ed25519"

	"github.com/eiffel/eiffel/engine"
	"github.com/eiffel/eiffel/internal/merkle"
	"github.com/eiffel/eiffel/internal/pool"
	"github.com/eiffel/eiffel/internal/wire"
)

// A Seal is enough of a post to check its signature, and then any one of its messages.
type Seal struct {
	From        int
	Extra       []byte // an announcement's context, or the citations of a list of flags
	Head, Filed Digest // of its message to all, and the root over those that are filed under clients
	Signature   []byte
}

// Hash is what a record lists.
func (s Seal) Hash() Digest { return hash("seal", s.Extra, s.Head[:], s.Filed[:]) }

func (s Seal) write(w *wire.Writer) {
	w.Int(int64(s.From))
	w.Bytes(s.Extra)
	*w = append(append(append(*w, s.Head[:]...), s.Filed[:]...), s.Signature...)
}

func (v View) readSeal(r *wire.Reader) (s Seal) {
	s.From, s.Extra = r.Count(len(v.Keys)-1), r.Bytes()
	r.Fill(s.Head[:])
	r.Fill(s.Filed[:])
	s.Signature = r.Next(ed25519.SignatureSize)
	return s
}

// verify checks that each sender signed its post for this stage of this board. A batch takes a
// third of the time of crypto/ed25519. Its equation is cofactored, alone or in company, so clients
// accept exactly the signatures that the server did.
func (v View) verify(seals ...Seal) error {
	batch := voi.NewBatchVerifierWithCapacity(len(seals))
	for _, s := range seals {
		v.decoded.Add(batch, voi.PublicKey(v.Keys[s.From]), v.statement(s.From, s.Hash()), s.Signature)
	}
	_, valid := batch.Verify(nil)
	if i := slices.Index(valid, false); i >= 0 {
		return fmt.Errorf("client %d did not sign that %v post for this round and this board", seals[i].From, v.Stage)
	}
	return nil
}

// A Post is the engine's messages under a seal. In a stage that confirms, it has none.
type Post struct {
	Seal
	Messages []engine.Message
	tree     merkle.Tree // by addressee; nil if nothing is filed
}

// digest hashes the messages. The engine refuses a post with two for one client.
func (v View) digest(ctx context.Context, messages []engine.Message) (p Post, err error) {
	p.Messages = messages
	if len(messages) > 0 {
		p.Head = sha256.Sum256(messages[0])
	}
	if len(messages) < 2 {
		return p, nil
	}
	leaves, byMessage := make([]Digest, len(v.Keys)), make([]Digest, len(messages)-1)
	if err := pool.For(ctx, len(byMessage), func(_ context.Context, i int) error {
		byMessage[i] = sha256.Sum256(messages[1+i])
		return nil
	}); err != nil {
		return p, err
	}
	for i, leaf := range byMessage {
		h, _, err := wire.Parse(messages[1+i])
		if err != nil || h.To >= len(leaves) {
			return p, errors.New("a message is filed under no client")
		}
		leaves[h.To] = leaf
	}
	p.tree = merkle.New(leaves)
	p.Filed = p.tree.Root()
	return p, nil
}

// Sign makes a post.
func (v View) Sign(ctx context.Context, key ed25519.PrivateKey, from int, extra []byte, messages []engine.Message) (*Post, error) {
	p, err := v.digest(ctx, messages)
	p.From, p.Extra = from, extra
	p.Signature = ed25519.Sign(key, v.statement(from, p.Hash()))
	return &p, err
}

// Encode returns pieces that follow one another, without copying the messages.
func (p *Post) Encode() [][]byte {
	w := wire.Writer{Version}
	p.write(&w)
	return frame(w, p.Messages)
}

// frame appends the messages' lengths to a header, and the messages to that.
func frame(header wire.Writer, messages []engine.Message) [][]byte {
	header.Int(int64(len(messages)))
	for _, m := range messages {
		header.Int(int64(len(m)))
	}
	return append([][]byte{header}, messages...)
}

func unframe(r *wire.Reader, most int) []engine.Message {
	var sizes []int
	for left := r.Count(most); left > 0 && r.Err() == nil; left-- {
		sizes = append(sizes, r.Count(1<<31-1))
	}
	messages := make([]engine.Message, len(sizes))
	for i, size := range sizes {
		messages[i] = r.Next(size)
	}
	return messages
}

func readVersion(r *wire.Reader) {
	if version := r.Byte(); version != Version {
		r.Fail(fmt.Errorf("it has board version %d, and this build speaks %d", version, Version))
	}
}

// PostLimit bounds an encoded post, given the engine's bound on its messages.
func (v View) PostLimit(messages int64) int64 { return messages + 256 + 40*int64(len(v.Keys)) }

// ParsePost decodes and verifies a post, which keeps referring to data.
func (v View) ParsePost(ctx context.Context, data []byte) (*Post, error) {
	r := wire.NewReader(data)
	readVersion(r)
	seal, messages := v.readSeal(r), unframe(r, len(v.Keys)+1)
	if err := r.Close(); err != nil {
		return nil, fmt.Errorf("the post is malformed: %w", err)
	}
	if err := v.verify(seal); err != nil {
		return nil, err
	}
	p, err := v.digest(ctx, messages)
	if err == nil && (p.Head != seal.Head || p.Filed != seal.Filed) {
		err = errors.New("the post's messages are not the ones that were signed")
	}
	p.Seal = seal
	return &p, err
}

// Citation stands for the check string and the envelope that a dealer gave a holder.
func Citation(check, envelope Digest) []byte {
	d := hash("citation", check[:], envelope[:])
	return d[:]
}

// Flagged lists the dealers in a Flag message, which the engine has yet to check.
func (v View) Flagged(message engine.Message) []int {
	_, body, _ := wire.Parse(message) // a malformed one flags nobody
	return wire.NewReader(body).Set(len(v.Keys)).List()
}

// Cites reports whether a holder's flag number i cites what this Deal post really has for it.
func (p *Post) Cites(flags Seal, i int) bool {
	return p != nil && p.tree != nil && len(flags.Extra) >= (i+1)*merkle.Size &&
		bytes.Equal(flags.Extra[i*merkle.Size:][:merkle.Size], Citation(p.Head, p.tree.Leaf(flags.From)))
}
