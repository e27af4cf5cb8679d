//go:build !linux

package password

func giveWay() (done func()) { return func() {} }
