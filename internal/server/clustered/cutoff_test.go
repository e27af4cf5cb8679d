package clustered_test

import (
	"encoding/base64"
	"fmt"
	"testing"

	"github.com/doorward-auth/doorward/internal/testenv"
)

// wired restarts a node with its database at the far end of a Wire.
func wired(t *testing.T, s *Server, redis *testenv.Redis) (wire *testenv.Wire) {
	t.Helper()
	s.ExpectErrors = true
	reroute(t, s, func(addr string) string { wire = testenv.NewWire(t, addr); return wire.Addr })
	awaitBothListening(t, s, redis)
	return wire
}

// mend lets a node stop in good order.
func mend(t *testing.T, s *Server, wire *testenv.Wire) {
	t.Helper()
	wire.Mend()
	testenv.Eventually(t, "the node is ready", func() bool { return s.Client().Get("/readyz").Status == 200 })
}

func checkAt(s *Server, token string) int {
	return s.Client().Bearing(token).Get("/forward-auth").Status
}

func TestNodeThatIsCutOffFromTheDatabaseHearsOfALogoutButNotOfAForgedOne(t *testing.T) {
	t.Parallel()
	both, redis := nodes(t, nil)
	wire := wired(t, both[1], redis)
	live, ended := both[0].SignIn(ann), both[0].SignIn(ann)
	both[1].Client().Bearing(ended.Access).Get("/forward-auth").Want(200)
	wire.Lose()

	tenantID := both[0].Tenant().ID
	redis.Do("PUBLISH", "doorward:"+tenantID,
		fmt.Sprintf(`stranger revoked seal [{"TenantID":%q,"Kind":"session","ID":%q,"MinVersion":99,"Until":"2999-01-01T00:00:00Z"}]`, tenantID, live.ID))
	ended.Post("/api/v1/auth/logout", nil).Want(200)
	testenv.Eventually(t, "the token is refused", func() bool { return checkAt(both[1], ended.Access) == 401 })
	both[1].Client().Bearing(live.Access).Get("/forward-auth").Want(200)
	mend(t, both[1], wire)
}

func TestFirstNodeBackFromAnOutageTellsWhatNobodyHas(t *testing.T) {
	t.Parallel()
	both, redis := nodes(t, nil)
	// This one commits the logout and tells nobody, like a node whose primary failed before it could answer.
	mute := both[0].Beside()
	mute.Restart(Settings{"REDIS_URL": ""})
	first, second := wired(t, both[0], redis), wired(t, both[1], redis)
	session := mute.SignIn(ann)
	both[1].Client().Bearing(session.Access).Get("/forward-auth").Want(200)
	first.Lose()
	second.Lose()
	testenv.Eventually(t, "the first node has noticed", func() bool { return !both[0].DB.Up() })
	session.Post("/api/v1/auth/logout", nil).Want(200)

	mend(t, both[0], first)
	testenv.Eventually(t, "the second node refuses the token", func() bool { return checkAt(both[1], session.Access) == 401 })
	mend(t, both[1], second)
}

func TestRevocationThatTheLogDoesNotHaveEndsWithTheOutage(t *testing.T) {
	t.Parallel()
	both, redis := nodes(t, nil)
	wire := wired(t, both[1], redis)
	session := both[0].SignIn(ann)
	both[1].Client().Bearing(session.Access).Get("/forward-auth").Want(200)
	wire.Lose()

	// This is what a restored copy of the installation would say.
	tenant := both[0].Tenant()
	text := fmt.Sprintf(`[{"TenantID":%q,"Kind":"session","ID":%q,"MinVersion":99,"Until":"2999-01-01T00:00:00Z"}]`, tenant.ID, session.ID)
	redis.Do("PUBLISH", "doorward:"+tenant.ID, "copy revoked "+base64.RawStdEncoding.EncodeToString(tenant.Keys.MAC("revocations", text))+" "+text)
	testenv.Eventually(t, "the token is refused", func() bool { return checkAt(both[1], session.Access) == 401 })
	mend(t, both[1], wire)
	testenv.Eventually(t, "the token passes again", func() bool { return checkAt(both[1], session.Access) == 200 })
}
