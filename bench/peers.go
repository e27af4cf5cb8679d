//go:build linux

package main

import (
	"context"
	"fmt"
	"math/rand/v2"
	"sync/atomic"
)

// meetPeer registers a user for each connection at a server that is running already.
func meetPeer(ctx context.Context, o options) (subject, error) {
	peer, signUpPath := subject{name: "PocketBase", pid: o.peerPID, dialect: dialect{
		client: newClient(o.pocketBase), signInPath: "/api/collections/users/auth-with-password", loginField: "identity", idField: "record.id", accessField: "token",
		whoPath: "/api/collections/users/records/{id}",
	}}, "/api/collections/users/records"
	if o.supabase != "" {
		peer.name, signUpPath, peer.dialect = "Supabase Auth", "/signup", dialect{
			client: newClient(o.supabase), signInPath: "/token?grant_type=password", loginField: "email", idField: "user.id", accessField: "access_token",
			whoPath: "/user", refreshPath: "/token?grant_type=refresh_token", refreshField: "refresh_token",
		}
	}
	if o.peerPID != 0 {
		fmt.Printf("%s has %.0f MiB before the load.\n", peer.name, mebibytes(o.peerPID, "VmRSS"))
	}
	emails := make([]string, connections)
	for i := range emails {
		emails[i] = fmt.Sprintf("bench-%x@example.com", rand.Uint64())
		if _, err := peer.call(ctx, signUpPath, "", object("email", emails[i], "password", password, "passwordConfirm", password), "id"); err != nil {
			return peer, err
		}
	}
	var next atomic.Int64
	peer.anyone = func() string { return emails[next.Add(1)%connections] }
	return peer, nil
}
