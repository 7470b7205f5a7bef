package cli

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"syscall"
	"time"
)

// interruptible returns a context that SIGINT, SIGTERM and SIGHUP cancel, so that
// the command can save its work. Commands that do not ask for one end at once.
func (c *call) interruptible() context.Context {
	ctx, cancel := context.WithCancel(context.Background())
	signals := make(chan os.Signal, 1)
	signal.Notify(signals, os.Interrupt, syscall.SIGTERM)
	if !signal.Ignored(syscall.SIGHUP) { // as it is under nohup
		signal.Notify(signals, syscall.SIGHUP)
	}
	// Ctrl-C also ends a tee that reads the log, which must not cost the checkpoint.
	brokenPipes := make(chan os.Signal, 1)
	signal.Notify(brokenPipes, syscall.SIGPIPE)
	c.onClose(func() {
		signal.Stop(signals)
		signal.Stop(brokenPipes)
		cancel()
	})
	go func() {
		select {
		case <-ctx.Done():
		case <-signals:
			cancel()
			// A second Ctrl-C ends the process. Schedulers and timeout(1) send
			// their signal twice, so that one must not come too soon.
			time.AfterFunc(time.Second, func() {
				signal.Reset(os.Interrupt)
				fmt.Fprintln(c.Log, "\nsaving at the next chance; Ctrl-C now quits without that")
			})
		}
	}()
	return ctx
}
