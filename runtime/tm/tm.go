package tm

import "context"

var background = context.Background() // a variable, so that Atomically is inlined

// Atomically runs body as a transaction. If body returns nil, its writes take
// effect at one instant. If it returns an error, panics or calls runtime.Goexit,
// they are undone, and the error, panic or exit carries on outward.
//
// Called from inside a body, on the same goroutine, Atomically joins the running
// transaction as [Tx.Atomically] does.
func Atomically(body func(tx *Tx) error) error {
	return run(background, body)
}

// AtomicallyContext is like [Atomically], but gives up and returns ctx.Err() if
// ctx ends before an attempt begins, or while the transaction waits for its turn
// or sleeps in [Tx.Retry]. It never interrupts a running body.
func AtomicallyContext(ctx context.Context, body func(tx *Tx) error) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	return run(ctx, body)
}

// AtomicallyValue is like [Atomically] for a body that has a result. With an
// error it returns the zero T.
func AtomicallyValue[T any](body func(tx *Tx) (T, error)) (T, error) {
	return AtomicallyValueContext(context.Background(), body)
}

// AtomicallyValueContext is like [AtomicallyContext] for a body that has a
// result. With an error it returns the zero T.
func AtomicallyValueContext[T any](ctx context.Context, body func(tx *Tx) (T, error)) (T, error) {
	var result, zero T
	err := AtomicallyContext(ctx, func(tx *Tx) (err error) {
		result, err = body(tx)
		return err
	})
	if err != nil {
		return zero, err
	}
	return result, nil
}
