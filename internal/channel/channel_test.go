package channel

import (
	"bytes"
	"crypto/ecdh"
	"crypto/mlkem"
	"crypto/rand"
	"errors"
	mathrand "math/rand/v2"
	"slices"
	"testing"

	"github.com/eiffel/eiffel/internal/wire"
)

func TestOnlyTheRightPartyRoundAndHeaderOpenAMessage(t *testing.T) {
	for _, suite := range []Suite{{Curve: X25519}, {Curve: P256}, hybrid} {
		var rings []*Keyring
		for i := range 3 {
			rings = append(rings, NewKeyring(suite, NewSecret(), i, 3))
		}
		for _, k := range rings {
			if err := k.Meet(t.Context(), [][]byte{rings[0].Public(), rings[1].Public(), rings[2].Public()}); err != nil || !suite.Valid(k.Public()) {
				t.Fatal(err)
			}
		}
		secret := []byte("a share of a secret")
		sealed := wire.Header{From: 0, To: 1}.Message(slices.Concat(secret, make([]byte, suite.Overhead())))
		if err := rings[0].Seal(1, [32]byte{1}, sealed); err != nil || bytes.Contains(sealed, secret) {
			t.Fatal("not sealed", err)
		}
		reflected := wire.Header{From: 1, To: 0}.Message(wire.Body(sealed))
		if rings[2].Open(0, [32]byte{1}, slices.Clone(sealed)) != nil || rings[1].Open(0, [32]byte{2}, slices.Clone(sealed)) != nil ||
			rings[0].Open(1, [32]byte{1}, reflected) != nil || rings[1].Open(0, [32]byte{1}, sealed[:20]) != nil {
			t.Error("opened by a third party, in another round, in reverse or cut short")
		}
		if !bytes.Equal(rings[1].Open(0, [32]byte{1}, sealed), secret) {
			t.Error("the recipient cannot open it")
		}
	}
}

func TestInvalidKeysAgreeWithTheStandardLibrary(t *testing.T) {
	private, _ := ecdh.X25519().GenerateKey(rand.Reader)
	prime := slices.Clone(lowOrder[4])
	prime[0]++
	for _, point := range append(slices.Clone(lowOrder), prime) {
		highBit := slices.Clone(point)
		highBit[31] |= 0x80
		for _, key := range [][]byte{point, highBit} {
			public, _ := ecdh.X25519().NewPublicKey(key)
			if _, err := private.ECDH(public); err == nil || X25519.Valid(key) {
				t.Errorf("%x: Valid is %v, and crypto/ecdh says %v", key, X25519.Valid(key), err)
			}
		}
	}
	if X25519.Valid(nil) || P256.Valid([]byte{0}) || P256.Valid(append([]byte{4}, make([]byte, 64)...)) {
		t.Error("a malformed key is valid")
	}
}

var hybrid = Suite{Curve: X25519, Hybrid: true}

// The impostor has the recipient's public key and one half of its secret.
func TestAHybridEnvelopeNeedsBothSecrets(t *testing.T) {
	own, other := NewSecret(), NewSecret()
	sender, recipient := NewKeyring(hybrid, NewSecret(), 0, 2), NewKeyring(hybrid, own, 1, 2)
	keys := [][]byte{sender.Public(), recipient.Public()}
	sealed := wire.Header{From: 0, To: 1}.Message(make([]byte, 1+hybrid.Overhead()))
	if err := errors.Join(sender.Meet(t.Context(), keys), sender.Seal(1, [32]byte{}, sealed)); err != nil {
		t.Fatal(err)
	}
	opens := func(secret Secret, message []byte) bool {
		k := NewKeyring(hybrid, secret, 1, 2)
		k.public = recipient.public
		return k.Meet(t.Context(), keys) == nil && k.Open(0, [32]byte{}, slices.Clone(message)) != nil
	}
	if !opens(own, sealed) || opens(Secret{own.Curve, other.KEM}, sealed) || opens(Secret{other.Curve, own.KEM}, sealed) {
		t.Error("it opens with one secret, or not with both")
	}
	sealed[len(sealed)-1] ^= 1
	if opens(own, sealed) {
		t.Error("it opens with another ciphertext")
	}
}

func TestInvalidKEMKeysAgreeWithTheStandardLibrary(t *testing.T) {
	genuine, rng, valid := NewKeyring(hybrid, NewSecret(), 0, 2).Public(), mathrand.New(mathrand.NewPCG(1, 1)), 0
	for range 1000 {
		key := slices.Clone(genuine)
		key[32+rng.IntN(len(key)-32)] = byte(rng.Uint32()) | 0x0c
		_, err := mlkem.NewEncapsulationKey768(key[32:])
		if hybrid.Valid(key) != (err == nil) {
			t.Fatalf("crypto/mlkem says %v", err)
		}
		if err == nil {
			valid++
		}
	}
	if valid < 100 || valid > 900 {
		t.Errorf("%d of 1000 are valid", valid)
	}
}
