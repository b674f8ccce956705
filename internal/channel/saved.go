package channel

import (
	"errors"

	"github.com/eiffel/eiffel/internal/wire"
)

// Write saves the keyring with what it has agreed, so that no agreement is made twice.
func (k *Keyring) Write(w *wire.Writer) {
	*w = append(append(*w, k.secret.Curve[:]...), k.secret.KEM[:]...)
	for _, p := range k.peers {
		w.Bytes(p.public)
		w.Bytes(p.secret)
	}
}

// ReadKeyring undoes [Keyring.Write].
func ReadKeyring(r *wire.Reader, suite Suite, self, n int) *Keyring {
	var secret Secret
	r.Fill(secret.Curve[:])
	r.Fill(secret.KEM[:])
	k := NewKeyring(suite, secret, self, n)
	for i := range k.peers {
		p := peer{public: r.Bytes(), secret: r.Bytes()}
		switch len(p.public) {
		case 0:
		case suite.KeySize():
			k.peers[i] = p
		default:
			r.Fail(errors.New("it has a key of the wrong size"))
		}
	}
	return k
}
