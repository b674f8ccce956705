// Package resume takes up the rounds of an earlier run, which an earlier version may have begun.
package resume

import (
	"bytes"
	"context"
	"errors"

	"github.com/eiffel/eiffel/cmd/internal/tensorfile"
	"github.com/eiffel/eiffel/node"
)

// Round is [node.Server.Round] for a round whose metadata is a layout. Version 0.1 announced one
// width for all tensors, and a round that it began must end under that metadata.
func Round(ctx context.Context, server *node.Server, round node.Round) (*node.Result, error) {
	result, err := server.Round(ctx, round)
	if !errors.Is(err, node.ErrRoundMismatch) {
		return result, err
	}
	layout, described := tensorfile.ParseMetadata(round.Metadata, round.Dim)
	earlier := layout.OneWidth().Metadata()
	if !described || bytes.Equal(earlier, round.Metadata) {
		return result, err
	}
	round.Metadata = earlier
	return server.Round(ctx, round)
}
