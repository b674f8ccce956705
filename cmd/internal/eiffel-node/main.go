// Command eiffel-node answers for a Flower node, and only the Python package runs it. A deployed node
// starts it for every message, so it leaves out the network code that makes eiffel slow to start.
package main

import (
	"context"
	"fmt"
	"os"

	"github.com/eiffel/eiffel/cmd/internal/pipe"
)

func main() {
	service := pipe.Service{Open: func(context.Context, *pipe.Request) (pipe.Party, any, error) {
		return new(flowerClient), nil, nil
	}}
	if err := service.Serve(context.Background(), os.Stdin, os.Stdout); err != nil {
		_, _ = fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}
