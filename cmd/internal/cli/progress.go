package cli

import (
	"fmt"
	"os"
	"sync"
	"time"

	"golang.org/x/term"
)

// Terminal reports whether standard error is one.
func Terminal() bool { return term.IsTerminal(int(os.Stderr.Fd())) }

// Progress keeps a line of status on a terminal until stop is called. Elsewhere it shows nothing.
func Progress(status func(elapsed time.Duration) string) (stop func()) {
	if !Terminal() {
		return func() {}
	}
	const clearLine = "\r\x1b[K"
	start, done, ticker := time.Now(), make(chan struct{}), time.NewTicker(250*time.Millisecond)
	var drawing sync.WaitGroup
	drawing.Go(func() {
		for {
			select {
			case <-ticker.C:
				_, _ = fmt.Fprint(os.Stderr, clearLine, status(time.Since(start)))
			case <-done:
				_, _ = fmt.Fprint(os.Stderr, clearLine)
				return
			}
		}
	})
	return func() {
		ticker.Stop()
		close(done)
		drawing.Wait()
	}
}
