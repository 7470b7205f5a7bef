package stages

import (
	"time"

	"trimap/internal/jobs/stages/internal/result"
	"trimap/internal/rundir"
)

// clockInterval bounds the time that a killed process leaves uncounted.
const clockInterval = 5 * time.Second

// clock times the whole command over all its resumes, on rank 0.
type clock struct {
	began   time.Time
	earlier float64 // seconds that earlier processes took
	// running is set once there is work to count. A finished run that is only
	// printed again keeps its time.
	running bool
	saved   time.Time
}

// CountFrom makes a job count its time from the start of its command, and not from the call of Run.
func CountFrom(j *Job, began time.Time) { j.clock.began = began }

// readClock takes over the time of the run that is resumed.
func (j *Job) readClock() {
	c := &j.clock
	c.saved = c.began
	c.running = !j.start.resumes()
	if c.running {
		return
	}
	c.earlier, c.running = rundir.ReadClock(j.path(rundir.ClockFile))
	c.running = c.running || j.Sample != nil && !j.folder.Has(ResultFile)
	// An older result.json holds the times of the stages alone.
	var finished struct {
		Seconds       float64
		Train, Sample struct{ Seconds float64 }
	}
	if j.Sample != nil && rundir.ReadJSON(j.path(ResultFile), &finished) {
		c.earlier = max(c.earlier, finished.Seconds, finished.Train.Seconds+finished.Sample.Seconds)
	}
	if r, err := loadRecord(j.path(RecordFile)); j.Train != nil && err == nil {
		c.earlier = max(c.earlier, r.Seconds, r.Train.Seconds)
	}
}

func (j *Job) seconds() float64 {
	if !j.clock.running {
		return j.clock.earlier
	}
	return j.clock.earlier + time.Since(j.clock.began).Seconds()
}

// totalSeconds is at least the time of the stages, which a folder may know where it has lost the whole.
func (j *Job) totalSeconds(res *result.Result) float64 {
	stages := 0.0
	if res.Train != nil {
		stages += res.Train.Seconds
	}
	if res.Sample != nil {
		stages += res.Sample.Seconds
	}
	return max(j.seconds(), stages)
}

// tick saves the time now and then.
func (j *Job) tick() {
	if time.Since(j.clock.saved) >= clockInterval {
		j.saveClock()
	}
}

func (j *Job) saveClock() {
	if j.folder == nil || !j.clock.running {
		return
	}
	j.clock.saved = time.Now()
	_ = rundir.SaveClock(j.path(rundir.ClockFile), j.seconds()) // a run must not fail for want of its time
}
