package cli

// Windows has no resource limits of this kind, so the tests that ask for them fail there.

func restrict() {}

func limitAddresses(uint64) (undo func()) { return func() {} }
