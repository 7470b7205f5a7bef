//go:build trimapcuda

package cuda

import (
	"errors"
	"fmt"

	"gorgonia.org/cu"
)

// These are what the embedded PTX needs: its .version in the driver's numbering, and its .target.
const (
	oldestDriver      = 12000
	oldestCapability  = 70
	oldestTensorMajor = 8 // for tensor.ptx
)

// Device describes one GPU.
type Device struct {
	Name            string
	Major, Minor    int // compute capability
	Multiprocessors int
	Memory          int64  // bytes
	Driver          string // the newest CUDA version that the driver supports
	// Unusable says why New would refuse the device, and is nil otherwise.
	Unusable error

	handle       cu.Device
	sharedMemory int // bytes in a multiprocessor
}

// Devices lists at least one GPU, or says why there is none.
func Devices() ([]Device, error) {
	count, err := cu.NumDevices()
	version := cu.Version()
	switch {
	case errors.Is(err, cu.SharedObjectInitFailed), errors.Is(err, stubLibrary):
		return nil, errors.New("no NVIDIA driver: libcuda.so.1 is missing, or is the toolkit's stub")
	case version > 0 && version < oldestDriver:
		return nil, fmt.Errorf("the NVIDIA driver is too old: it supports CUDA %s, "+
			"and trimap needs %s (driver 525 or later)",
			versionText(version), versionText(oldestDriver))
	case errors.Is(err, cu.NoDevice), err == nil && count == 0:
		return nil, errors.New("no CUDA device: the driver is installed but sees no GPU " +
			"(check nvidia-smi and CUDA_VISIBLE_DEVICES)")
	case errors.Is(err, cu.SystemDriverMismatch):
		return nil, errors.New("the NVIDIA driver's library and kernel module differ in version, " +
			"as after an update without a reboot")
	case err != nil:
		return nil, fmt.Errorf("the NVIDIA driver does not start: %w", err)
	}
	devices := make([]Device, count)
	for i := range devices {
		d := &devices[i]
		d.Driver = versionText(version)
		if err := d.query(i); err != nil {
			d.Unusable = fmt.Errorf("cuda:%d does not answer: %w", i, err)
		} else if 10*d.Major+d.Minor < oldestCapability {
			d.Unusable = fmt.Errorf("cuda:%d, %s, is too old: it has compute capability %d.%d, and trimap needs %d.%d",
				i, d.Name, d.Major, d.Minor, oldestCapability/10, oldestCapability%10)
		}
	}
	return devices, nil
}

// These are results of cuda.h for which cu has no name.
const (
	stubLibrary       = cu.Success + 34
	deviceUnavailable = cu.Success + 46
	unsupportedPTX    = cu.Success + 222
	jitDisabled       = cu.Success + 223
)

func versionText(v int) string { return fmt.Sprintf("%d.%d", v/1000, v%1000/10) }

func (d *Device) query(index int) (err error) {
	if d.handle, err = cu.GetDevice(index); err != nil {
		return err
	}
	if d.Name, err = d.handle.Name(); err != nil {
		return err
	}
	for attribute, value := range map[cu.DeviceAttribute]*int{
		cu.ComputeCapabilityMajor:           &d.Major,
		cu.ComputeCapabilityMinor:           &d.Minor,
		cu.MultiprocessorCount:              &d.Multiprocessors,
		cu.MaxSharedMemoryPerMultiprocessor: &d.sharedMemory,
	} {
		if *value, err = d.handle.Attribute(attribute); err != nil {
			return err
		}
	}
	d.Memory, err = d.handle.TotalMem()
	return err
}
