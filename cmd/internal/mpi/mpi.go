//go:build trimapmpi

package mpi

/*
#include <mpi.h>
#include <signal.h>
#include <stdlib.h>

// MPI's handles are macros of types that differ between libraries, so they stay in C.
static MPI_Comm node;    // the ranks on this machine
static MPI_Comm control; // for ending, while other ranks may be in a call on the world

enum { RANK, SIZE, LOCAL_RANK, LOCAL_SIZE, SERIALIZED, PLACE_LEN };

#define TRY(call) do { int code = (call); if (code != MPI_SUCCESS) return code; } while (0)

#ifdef __linux__
// UCX, which many MPIs use, takes SIGHUP as it is loaded, and so would undo nohup. The first of these
// functions runs before any library's start, and the second after theirs and before Go's.
static struct sigaction inherited_hangup;
static void note_hangup(void) { sigaction(SIGHUP, NULL, &inherited_hangup); }
__attribute__((section(".preinit_array"), used)) static void (*before_libraries)(void) = note_hangup;
__attribute__((constructor)) static void restore_hangup(void) { sigaction(SIGHUP, &inherited_hangup, NULL); }
#endif

static int start(int *place) {
	// A library that MPI loads now may catch these, to print a backtrace or to start a log. Go needs its own handlers.
	const int caught[] = {SIGSEGV, SIGBUS, SIGFPE, SIGILL, SIGABRT, SIGHUP, SIGINT, SIGTERM, SIGPIPE};
	enum { CAUGHT = sizeof caught / sizeof *caught };
	struct sigaction saved[CAUGHT];
	int provided;
	for (int i = 0; i < CAUGHT; i++) sigaction(caught[i], NULL, &saved[i]);
	TRY(MPI_Init_thread(NULL, NULL, MPI_THREAD_SERIALIZED, &provided));
	for (int i = 0; i < CAUGHT; i++) sigaction(caught[i], &saved[i], NULL);
	place[SERIALIZED] = provided >= MPI_THREAD_SERIALIZED;

	TRY(MPI_Comm_set_errhandler(MPI_COMM_WORLD, MPI_ERRORS_RETURN));
	TRY(MPI_Comm_rank(MPI_COMM_WORLD, &place[RANK]));
	TRY(MPI_Comm_size(MPI_COMM_WORLD, &place[SIZE]));
	TRY(MPI_Comm_dup(MPI_COMM_WORLD, &control));
	TRY(MPI_Comm_split_type(MPI_COMM_WORLD, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &node));
	TRY(MPI_Comm_rank(node, &place[LOCAL_RANK]));
	return MPI_Comm_size(node, &place[LOCAL_SIZE]);
}

static int sum_on_node(int *x, int n) { return MPI_Allreduce(MPI_IN_PLACE, x, n, MPI_INT, MPI_SUM, node); }
static int broadcast(void *x, int n) { return MPI_Bcast(x, n, MPI_BYTE, 0, MPI_COMM_WORLD); }

// Rank r gets the r-th n bytes of every rank's src.
static int deal(void *dst, void *src, int n) {
	return MPI_Alltoall(src, n, MPI_BYTE, dst, n, MPI_BYTE, MPI_COMM_WORLD);
}

// Every rank gets the n bytes of every rank's src.
static int collect(void *dst, void *src, int n) {
	return MPI_Allgather(src, n, MPI_BYTE, dst, n, MPI_BYTE, MPI_COMM_WORLD);
}

static int gather64(double *dst, double *src, int n) {
	return MPI_Allgather(src, n, MPI_DOUBLE, dst, n, MPI_DOUBLE, MPI_COMM_WORLD);
}

// The meeting at the end finds the least of the ranks' votes. Its memory is
// static because MPI keeps it between calls.
static MPI_Request meeting;
static long long vote, least;

static int meet(long long mine) {
	vote = mine;
	return MPI_Iallreduce(&vote, &least, 1, MPI_LONG_LONG, MPI_MIN, control, &meeting);
}

static int met(int *done, long long *result) {
	TRY(MPI_Test(&meeting, done, MPI_STATUS_IGNORE));
	if (*done) *result = least;
	return MPI_SUCCESS;
}

static int notify(int rank) {
	MPI_Request request;
	TRY(MPI_Isend(&vote, 0, MPI_BYTE, rank, 0, control, &request));
	return MPI_Request_free(&request);
}

static int notified(int *any) { return MPI_Iprobe(MPI_ANY_SOURCE, 0, control, any, MPI_STATUS_IGNORE); }

static void abort_all(int status) { MPI_Abort(MPI_COMM_WORLD, status); }

static int finish(void) {
	TRY(MPI_Barrier(control));
	return MPI_Finalize();
}
*/
import "C"

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"slices"
	"unsafe"

	"trimap/internal/split"
)

// chunk bounds the elements of one call, since MPI counts them in an int.
var chunk = 1 << 27

// shortSum is the most numbers, over all ranks, that every rank adds up by itself.
var shortSum = 4096

// World is all ranks of the job. One goroutine at a time may use it.
type World struct {
	rank, size int
	// LocalRank and LocalSize place this rank among those on its machine, and
	// Cores is its share of the machine's cores.
	LocalRank, LocalSize, Cores int

	room32 []float32 // for sums
	room64 []float64
}

// start joins the job. It and finalize must run on one thread.
func start() (*World, error) {
	var place [C.PLACE_LEN]C.int
	if code := C.start(&place[0]); code != C.MPI_SUCCESS {
		return nil, fmt.Errorf("MPI could not start: error %d", code)
	}
	if place[C.SERIALIZED] == 0 {
		return nil, errors.New("this MPI library lacks MPI_THREAD_SERIALIZED; build trimap-mpi with one that has it")
	}
	return &World{
		rank: int(place[C.RANK]), size: int(place[C.SIZE]),
		LocalRank: int(place[C.LOCAL_RANK]), LocalSize: int(place[C.LOCAL_SIZE]),
	}, nil
}

func check(call string, code C.int) error {
	if code == C.MPI_SUCCESS {
		return nil
	}
	// The text of the class is one line, where that of the code may be a stack.
	var class, n C.int
	text := make([]C.char, C.MPI_MAX_ERROR_STRING)
	C.MPI_Error_class(code, &class)
	C.MPI_Error_string(class, &text[0], &n)
	return fmt.Errorf("%s failed (%s); another rank may have died", call, C.GoStringN(&text[0], n))
}

// Rank is this process's number, from 0.
func (w *World) Rank() int { return w.rank }

// Size is the number of ranks.
func (w *World) Size() int { return w.size }

// Sum32 replaces x by its sum over the ranks.
func (w *World) Sum32(x []float32) error { return sum(w, x, &w.room32) }

// Sum64 replaces x by its sum over the ranks.
func (w *World) Sum64(x []float64) error { return sum(w, x, &w.room64) }

// sum adds in the order of the ranks. MPI_Allreduce may choose another order from one job to the next, which
// would change the rounding of a resumed run. Each rank adds up one block of x and then sends it to all, so no
// more data travels than in the best all-reduce. Each adds up all of a short x, which saves the second call.
func sum[T float32 | float64](w *World, x []T, room *[]T) error {
	for part := range slices.Chunk(x, chunk) {
		short := len(part)*w.size <= shortSum
		block, exchange := split.CeilDiv(len(part), w.size), deal
		if short {
			block, exchange = len(part), collect
		}
		all := block * w.size
		bytes := block * int(unsafe.Sizeof(part[0]))
		*room = slices.Grow((*room)[:0], 2*all)[:2*all]
		mine, theirs := (*room)[:all], (*room)[all:]
		clear(mine[copy(mine, part):])
		if err := exchange(unsafe.Pointer(&theirs[0]), unsafe.Pointer(&mine[0]), bytes); err != nil {
			return err
		}
		total := theirs[:block]
		for other := range slices.Chunk(theirs[block:], block) {
			for i, v := range other {
				total[i] += v
			}
		}
		if !short {
			if err := collect(unsafe.Pointer(&mine[0]), unsafe.Pointer(&total[0]), bytes); err != nil {
				return err
			}
			total = mine
		}
		copy(part, total)
	}
	return nil
}

func deal(dst, src unsafe.Pointer, bytes int) error {
	return check("a sum over the ranks", C.deal(dst, src, C.int(bytes)))
}

func collect(dst, src unsafe.Pointer, bytes int) error {
	return check("a sum over the ranks", C.collect(dst, src, C.int(bytes)))
}

// Gather64 sets dst to the ranks' src in rank order. They must not overlap.
func (w *World) Gather64(dst, src []float64) error {
	if len(dst) != w.size*len(src) || len(dst) > math.MaxInt32 {
		return fmt.Errorf("cannot gather %d numbers from each of %d ranks into %d", len(src), w.size, len(dst))
	}
	if len(src) == 0 {
		return nil
	}
	return check("MPI_Allgather", C.gather64((*C.double)(&dst[0]), (*C.double)(&src[0]), C.int(len(src))))
}

// Broadcast returns rank 0's data.
func (w *World) Broadcast(data []byte) ([]byte, error) {
	length := binary.LittleEndian.AppendUint64(nil, uint64(len(data)))
	if err := broadcast(length); err != nil {
		return nil, err
	}
	if w.rank != 0 {
		data = make([]byte, binary.LittleEndian.Uint64(length))
	}
	return data, broadcast(data)
}

func broadcast(data []byte) error {
	for part := range slices.Chunk(data, chunk) {
		if err := check("MPI_Bcast", C.broadcast(unsafe.Pointer(&part[0]), C.int(len(part)))); err != nil {
			return err
		}
	}
	return nil
}

func sumOnNode(x []int32) error {
	return check("MPI_Allreduce", C.sum_on_node((*C.int)(&x[0]), C.int(len(x))))
}

// meet enters the last meeting without waiting, and met polls it.
func meet(vote int64) error { return check("MPI_Iallreduce", C.meet(C.longlong(vote))) }

func met() (done bool, least int64, err error) {
	var flag C.int
	var result C.longlong
	err = check("MPI_Test", C.met(&flag, &result))
	return flag != 0, int64(result), err
}

// notify leaves a rank a note that notified finds. Neither waits, and a job in
// which a note was sent must abort.
func notify(rank int) { C.notify(C.int(rank)) }

func notified() bool {
	var flag C.int
	return C.notified(&flag) == C.MPI_SUCCESS && flag != 0
}

func abort(status int) { C.abort_all(C.int(status)) }

func finalize() error { return check("MPI_Finalize", C.finish()) }

// exit runs C's exit handlers, which os.Exit skips. MPICH takes leave of its
// launcher in one, and a rank that does not counts as crashed.
func exit(status int) { C.exit(C.int(status)) }
