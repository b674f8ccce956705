package gao

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/eiffel/eiffel/ff"
	"github.com/eiffel/eiffel/internal/pool"
	"github.com/eiffel/eiffel/internal/raw"
)

// tileCols words are recovered at a time, so that the rows that determine them stay in the cache.
// A power of two would put those rows in the same few sets.
const tileCols = 336

// A tile is the scratch memory for that many words.
type tile struct {
	given, found ff.Matrix
	received     [][]uint64
}

func (c *Code) newTile() any {
	return &tile{ff.NewMatrix(c.degree+1, tileCols), ff.NewMatrix(c.degree+1, tileCols), make([][]uint64, len(c.points))}
}

var errStrayValue = errors.New("a wrong value escaped the fold")

// DecodeBatch returns what [Code.DecodeEach] does, and is much faster when the errors lie in
// the same few rows.
//
// It folds the columns with random weights, decodes that one word to find the wrong rows,
// recovers all columns from clean rows and checks them against the other clean rows.
// If any of that fails, it decodes word by word.
func (c *Code) DecodeBatch(ctx context.Context, words ff.Matrix, from, to int) (coefficients ff.Matrix, wrong []int, err error) {
	if err := c.checkBatch(words, from, to); err != nil {
		return ff.Matrix{}, nil, err
	}
	folded := make([]ff.Element, words.Rows)
	c.field.MatVec(folded, words, c.field.Random(words.Cols, ff.RandomSeed().Stream()))
	if _, wrong, err = c.Decode(folded); err == nil {
		if coefficients, err = c.recoverWithout(ctx, wrong, words, from, to); err == nil {
			return coefficients, wrong, nil
		}
	}
	return c.DecodeEach(ctx, words, from, to)
}

func (c *Code) recoverWithout(ctx context.Context, wrong []int, words ff.Matrix, from, to int) (ff.Matrix, error) {
	f, size := c.field, c.degree+1
	clean := make([]int, 0, len(c.points))
	for i := range c.points {
		if !slices.Contains(wrong, i) {
			clean = append(clean, i)
		}
	}
	basis, others := clean[:size], clean[size:]
	recovery, prediction := c.fromBasis(basis, others)
	recovery = ff.Matrix{Rows: to - from, Cols: size, Data: recovery.Data[from*size : to*size]}

	coefficients := ff.NewMatrix(recovery.Rows, words.Cols)
	err := pool.For(ctx, (words.Cols+tileCols-1)/tileCols, func(_ context.Context, index int) error {
		t := c.tiles.Get().(*tile)
		defer c.tiles.Put(t)
		start := index * tileCols
		cols := min(tileCols, words.Cols-start)
		given, found, received := t.given.Reshape(size, cols), t.found.Reshape(recovery.Rows, cols), t.received[:len(others)]
		for i, row := range basis {
			copy(given.Row(i), words.Data[row*words.Cols+start:])
		}
		for i, row := range others {
			received[i] = raw.Words(words.Data[row*words.Cols+start:][:cols])
		}
		defer clear(received) // or the pool would keep words alive
		if !f.Kernels().IsProduct(received, raw.Words(prediction.Data), raw.Words(given.Data), size, cols) {
			return errStrayValue
		}
		f.MatMul(found, recovery, given)
		for i := range found.Rows {
			copy(coefficients.Row(i)[start:], found.Row(i))
		}
		return nil
	})
	return coefficients, err
}

// fromBasis returns the matrices that take the values at degree+1 points to the coefficients,
// and to the values at other points.
func (c *Code) fromBasis(basis, others []int) (recovery, prediction ff.Matrix) {
	points, powers := make([]ff.Element, len(basis)), ff.NewMatrix(len(others), len(basis))
	for i, row := range basis {
		points[i] = c.points[row]
	}
	for i, row := range others {
		copy(powers.Row(i), c.powers.Row(row))
	}
	recovery, prediction = interpolation(c.field, points, vanishing(c.field, points)), ff.NewMatrix(len(others), len(basis))
	c.field.MatMul(prediction, powers, recovery)
	return recovery, prediction
}

// DecodeEach applies [Code.Decode] to every column of words, whose rows are the points. Its rows
// are coefficients from to to-1 of each polynomial, and wrong lists the rows of words that are
// wrong in any column.
func (c *Code) DecodeEach(ctx context.Context, words ff.Matrix, from, to int) (coefficients ff.Matrix, wrong []int, err error) {
	if err := c.checkBatch(words, from, to); err != nil {
		return ff.Matrix{}, nil, err
	}
	coefficients = ff.NewMatrix(to-from, words.Cols)
	var mu sync.Mutex
	isWrong := make([]bool, words.Rows)
	err = pool.ForWith(ctx, words.Cols, func() pool.Task {
		word := make([]ff.Element, words.Rows)
		return func(_ context.Context, col int) error {
			for r := range word {
				word[r] = words.Row(r)[col]
			}
			decoded, rows, err := c.Decode(word)
			if err != nil {
				return err
			}
			for i, x := range decoded[from:to] {
				coefficients.Row(i)[col] = x
			}
			mu.Lock()
			defer mu.Unlock()
			for _, r := range rows {
				isWrong[r] = true
			}
			return nil
		}
	})
	if err != nil {
		return ff.Matrix{}, nil, err
	}
	for r, is := range isWrong {
		if is {
			wrong = append(wrong, r)
		}
	}
	return coefficients, wrong, nil
}

func (c *Code) checkBatch(words ff.Matrix, from, to int) error {
	if from < 0 || from > to || to > c.degree+1 {
		return fmt.Errorf("gao: degree %d has no coefficients %d to %d", c.degree, from, to-1)
	}
	if n := len(c.points); words.Rows != n || len(words.Data)%n != 0 || len(words.Data)/n != words.Cols {
		return fmt.Errorf("gao: %d elements as %d × %d are no words for %d points", len(words.Data), words.Rows, words.Cols, n)
	}
	return nil
}
