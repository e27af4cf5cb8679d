// Package verified holds only tests, in which the public package verify meets a real server.
package verified
