// Package channel gives each pair of clients a private channel through the board: key
// agreement once a session, and an AES-128-GCM key for each round and direction. With hybrid
// keys, each envelope also needs a fresh ML-KEM-768 secret.
package channel

import (
	"bytes"
	"context"
	"crypto/aes"
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"slices"

	"github.com/cloudflare/circl/kem/mlkem/mlkem768"

	"github.com/eiffel/eiffel/internal/pool"
	"github.com/eiffel/eiffel/internal/wire"
)

const tagSize = 16

// A Suite is a kind of keys.
type Suite struct {
	Curve  Curve
	Hybrid bool
}

// KeySize returns the bytes in a public key.
func (s Suite) KeySize() int {
	if s.Hybrid {
		return s.Curve.Size() + mlkem768.PublicKeySize
	}
	return s.Curve.Size()
}

// Valid reports whether a public key can be sealed to. It is cheap.
func (s Suite) Valid(public []byte) bool {
	size := s.Curve.Size()
	return len(public) == s.KeySize() && s.Curve.Valid(public[:size]) && (!s.Hybrid || validKEM(public[size:]))
}

// Overhead is what sealing adds to the end of a body: a tag, and then any ML-KEM ciphertext.
func (s Suite) Overhead() int {
	if s.Hybrid {
		return tagSize + mlkem768.CiphertextSize
	}
	return tagSize
}

// Plaintext returns the part of a message that [Keyring.Seal] encrypts.
func (s Suite) Plaintext(message []byte) []byte {
	return message[wire.HeaderSize : len(message)-s.Overhead()]
}

// A Secret determines a client's keys. Its parts are independent, so that whoever breaks the
// curve learns nothing of the other.
type Secret struct {
	Curve [32]byte
	KEM   [mlkem768.KeySeedSize]byte
}

// NewSecret returns a fresh one.
func NewSecret() (s Secret) {
	_, _ = rand.Read(s.Curve[:]) // never fails
	_, _ = rand.Read(s.KEM[:])
	return s
}

// A Keyring is one client's key, and its secret with each peer.
type Keyring struct {
	suite  Suite
	secret Secret
	public []byte
	agree  func(peer []byte) ([]byte, error)
	kem    *mlkem768.PrivateKey // or nil
	self   int
	peers  []peer
}

type peer struct{ public, secret []byte }

// NewKeyring makes the keys of one of n clients.
func NewKeyring(suite Suite, secret Secret, self, n int) *Keyring {
	k := &Keyring{suite: suite, secret: secret, self: self, peers: make([]peer, n)}
	k.public, k.agree = suite.Curve.Derive(secret.Curve)
	if suite.Hybrid {
		public, private := mlkem768.NewKeyFromSeed(secret.KEM[:])
		packed := make([]byte, mlkem768.PublicKeySize)
		public.Pack(packed)
		k.public, k.kem = slices.Concat(k.public, packed), private
	}
	return k
}

// Public returns the key to announce.
func (k *Keyring) Public() []byte { return k.public }

// Meet agrees on a secret with each client whose key is new. Keys are valid, or nil for the absent.
func (k *Keyring) Meet(ctx context.Context, keys [][]byte) error {
	return pool.For(ctx, len(keys), func(_ context.Context, i int) error {
		if i == k.self || keys[i] == nil || bytes.Equal(keys[i], k.peers[i].public) {
			return nil
		}
		secret, err := k.agree(keys[i][:k.suite.Curve.Size()])
		if err == nil {
			secret, err = hkdf.Extract(sha256.New, secret, nil)
		}
		if err == nil {
			k.peers[i] = peer{public: slices.Clone(keys[i]), secret: secret}
		}
		return err
	})
}

// The key and the associated data both bind the round's context and the message's header.
// A key seals one message, so the nonce is constant.
var nonce [12]byte

func newCipher(secret []byte, round [32]byte, message []byte) (aead cipher.AEAD, binding []byte, err error) {
	binding = slices.Concat(round[:], message[:wire.HeaderSize])
	key, err := hkdf.Expand(sha256.New, secret, string(binding), 16)
	if err != nil {
		return nil, nil, err
	}
	block, err := aes.NewCipher(key)
	if err != nil {
		return nil, nil, err
	}
	aead, err = cipher.NewGCM(block)
	return aead, binding, err
}

// split returns a message's body up to the end of its tag, and the ML-KEM ciphertext.
func (k *Keyring) split(peer int, message []byte) (sealed, ciphertext []byte, err error) {
	if k.peers[peer].secret == nil || len(message) < wire.HeaderSize+k.suite.Overhead() {
		return nil, nil, errors.New("channel: an unknown peer, or a message too short to be sealed")
	}
	body, end := wire.Body(message), len(k.suite.Plaintext(message))+tagSize
	return body[:end], body[end:], nil
}

// Seal encrypts a message in place. No two messages may have the same round and header.
func (k *Keyring) Seal(to int, round [32]byte, message []byte) error {
	sealed, ciphertext, err := k.split(to, message)
	secret := k.peers[to].secret
	if err == nil && k.suite.Hybrid {
		secret, err = k.encapsulate(to, ciphertext)
	}
	if err != nil {
		return err
	}
	aead, binding, err := newCipher(secret, round, message)
	if err == nil {
		aead.Seal(sealed[:0], nonce[:], k.suite.Plaintext(message), binding)
	}
	return err
}

// Open decrypts a message in place. It returns nil if the message is not authentic.
func (k *Keyring) Open(from int, round [32]byte, message []byte) []byte {
	sealed, ciphertext, err := k.split(from, message)
	if err != nil {
		return nil
	}
	secret := k.peers[from].secret
	if k.suite.Hybrid {
		secret = k.decapsulate(from, ciphertext)
	}
	aead, binding, err := newCipher(secret, round, message)
	if err != nil {
		return nil
	}
	plaintext, _ := aead.Open(sealed[:0], nonce[:], sealed, binding)
	return plaintext
}
