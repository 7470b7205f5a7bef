package cli

import (
	"context"
	"os"
	"os/signal"
	"syscall"
	"time"
)

// interruptible returns a context that SIGINT and SIGTERM cancel, so that the
// command can save its work. Commands that do not ask for one end at once.
func (c *call) interruptible() context.Context {
	ctx, cancel := context.WithCancel(context.Background())
	signals := make(chan os.Signal, 1)
	signal.Notify(signals, os.Interrupt, syscall.SIGTERM)
	c.onClose(func() {
		signal.Stop(signals)
		cancel()
	})
	go func() {
		select {
		case <-ctx.Done():
		case <-signals:
			cancel()
			// A second Ctrl-C ends the process. Schedulers and timeout(1) send
			// their signal twice, so that one must not come too soon.
			time.AfterFunc(time.Second, func() { signal.Reset(os.Interrupt) })
		}
	}()
	return ctx
}
