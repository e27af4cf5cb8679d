package imported_test

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/google/uuid"

	"github.com/doorward-auth/doorward/internal/core/account"
	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/client"
	"github.com/doorward-auth/doorward/internal/core/importer"
	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/infra/db/dbtest"
	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

const clashes = "id,email,username,password_hash\n" +
	"1,ann@example.com,ann,HASH\n" +
	"2,ANN@example.com,,HASH\n" +
	"3,bob@example.com,Ann,HASH\n" +
	"1,cy@example.com,,HASH\n" +
	"5,admin@example.com,,HASH\n" +
	"6,not an address,,HASH\n" +
	"7,dee@example.com,,HASH\n"

func TestABadRowNamesItsLineAndCauseAndADryRunSaysTheSame(t *testing.T) {
	servertest.Run(t, nil, func(t *testing.T, s *Server) {
		// The second half repeats the first, a few batches later.
		file := clashes + strings.ReplaceAll(crowd(1200)[len("id,email,username,password_hash,roles\n"):], ",staff\n", "\nx") + "0,u5@example.com,,HASH\n"
		file = strings.Replace(file, "\n1,u0@", "\nx1,u0@", 1)
		dry := load(t, s, Options{DryRun: true}, file)
		equal(t, "users and events after a dry run", s.Rows("users")+len(s.Events(audit.UsersImported)), 1)

		stored := load(t, s, Options{}, file).want(1202, 0, 6)
		equal(t, "the remarks of the dry run", fmt.Sprint(dry.remarks, dry.Schemes), fmt.Sprint(stored.remarks, stored.Schemes))
		for line, cause := range map[int]string{
			3: "earlier row has the same address", 4: "earlier row has the same username", 5: "earlier row has the same id",
			6: "Another account has this address", 7: "is not an address", 1209: "earlier row has the same address",
		} {
			stored.wantRemark(line, importer.Rejected, cause)
		}
		s.SignIn(servertest.AdminEmail)
		signIn(s, "dee@example.com")
	})
}

func TestRunningItAgainAddsNobodyTwiceAndUndoesNothing(t *testing.T) {
	servertest.Run(t, nil, func(t *testing.T, s *Server) {
		file := "id,email,password_hash\n" + annID + ",ann@example.com,HASH\n2,bob@example.com,HASH\n,cy@example.com,HASH\n"
		load(t, s, Options{}, file).want(3, 0, 0)
		for _, email := range []string{ann, bob, "cy@example.com"} {
			_, err := s.Operator().Update(t.Context(), find(t, s, email).ID, account.Update{Profile: account.Profile{Email: new("moved." + email)}, Password: new(servertest.Password)})
			testenv.Must(t, err)
		}
		before := export(t, s, true)
		load(t, s, Options{}, file).want(0, 3, 0)
		equal(t, "the users", export(t, s, true), before)

		const otherSystem = "id,email\n2,dee@example.com\n"
		load(t, s, Options{}, otherSystem).want(0, 0, 1).wantRemark(2, importer.Rejected, "--id-prefix")
		load(t, s, Options{IDPrefix: "shop:"}, otherSystem).want(1, 0, 0)
		equal(t, "the external id", find(t, s, "dee@example.com").ExternalID, "shop:2")
	})
}

func TestAnIdOfAnotherTenantsUserIsNotTakenOver(t *testing.T) {
	servertest.Run(t, nil, func(t *testing.T, s *Server) {
		victim, acme := s.AddUser(ann), s.AddTenant("acme")
		before, file := export(t, s, true), "id,email,password_hash,roles,totp_secret\n"+victim.ID+",ann@example.com,HASH,spy,"+secret+"\n"
		load(t, acme, Options{}, file).want(1, 0, 0).wantRemark(2, importer.Imported, "new one")
		load(t, acme, Options{}, file).want(0, 1, 0)
		equal(t, "the other tenant's users", export(t, s, true), before)
		copied := find(t, acme, ann)
		equal(t, "the copy", copied.ID != victim.ID && copied.ExternalID == victim.ID, true)
		equal(t, "lines in the tenant's export", strings.Count(export(t, acme, true), "\n"), 2)
	})
}

func TestAUserDoesNotGetTheIdThatAClientsOwnTokensHaveAsTheirSubject(t *testing.T) {
	servertest.Run(t, nil, func(t *testing.T, s *Server) {
		const id = "0b9f4c6e-5a1d-4e7b-9c3f-2d8a6e1f7b40"
		s.AddClient(client.Change{ID: strings.ToUpper(id)})
		load(t, s, Options{}, "id,email,password_hash\n"+id+",ann@example.com,HASH\n").want(1, 0, 0).wantRemark(2, importer.Imported, "new one")
		u := find(t, s, ann)
		equal(t, "the user has an id of their own", u.ID != id && u.ExternalID == id, true)

		// An earlier release let a user in under a client's id.
		const earlier = "id,email\n" + annID + ",bob@example.com\n"
		load(t, s, Options{}, earlier).want(1, 0, 0)
		dbtest.Exec(t, s.DB, `UPDATE clients SET client_id = $1`, annID)
		load(t, s, Options{}, earlier).want(0, 1, 0)
	})
}

func TestParallelImportsAndRegistrationsMakeNoDuplicate(t *testing.T) {
	servertest.Run(t, nil, func(t *testing.T, s *Server) {
		const users = 1500
		added := testenv.Together(6, func(i int) int {
			if i < 3 {
				return load(t, s, Options{}, crowd(users)).Imported
			}
			if r := s.Client().Register(fmt.Sprintf("u%d@example.com", i*100)); r.Status == 201 {
				return 1
			}
			return 0
		})
		// On PostgreSQL a registration that loses the race by a moment is a fault of the database.
		s.ExpectErrors = true
		equal(t, fmt.Sprint("the sum of ", added), added[0]+added[1]+added[2]+added[3]+added[4]+added[5], users)
		equal(t, "users", s.Rows("users"), users+1)
	})
}

func TestRolesPastTheTenantsLimitRejectOnlyTheirRows(t *testing.T) {
	s := start(t, nil)
	file := "email,roles\n"
	for i := range user.MaxTenantRoles + 1 {
		file += fmt.Sprintf("u%d@example.com,role%[1]d\n", i)
	}
	load(t, s, Options{}, file+"ann@example.com,role0\n").want(user.MaxTenantRoles+1, 0, 1).wantRemark(user.MaxTenantRoles+2, importer.Rejected, "more than 500")
}

// Whatever a line holds, it is imported or rejected, and fails neither database.
func TestNoLineOfAnExportFailsARun(t *testing.T) {
	servertest.Run(t, nil, func(t *testing.T, s *Server) {
		const sound = `{"doorward":1,"id":"ID","externalId":"eN","email":"uN@example.com","username":"uN","name":"A","phone":"1","roles":["a"],"createdAt":"2020-01-01T00:00:00Z",` +
			`"lastLoginIp":"::1","factors":[{"method":"totp","name":"a","createdAt":"2020-01-01T00:00:00Z","totp":{"key":"` + secret + `"}}],"passwordHistory":["HASH"],"linkDoubts":["corp"],` +
			`"identities":[{"connection":"corp","issuer":"i","subject":"N","email":"a@example.com","roles":["a"],"createdAt":"2020-01-01T00:00:00Z"}],"recoveryCodes":["DIGEST"]}`
		var file strings.Builder
		rows := 0
		for _, value := range regexp.MustCompile(`[:\[]("[^"]*")`).FindAllStringSubmatchIndex(sound, -1) {
			for _, hostile := range []string{
				`""`, `null`, `7`, `[]`, `"a\u0000b"`, `"\ud800"`, `"'; DROP TABLE users; --"`, `"0001-01-01T00:00:00+01:00"`, `"9999-12-31T23:59:59-23:00"`, `"` + strings.Repeat("é", 5000) + `"`,
			} {
				rows++
				line := sound[:value[2]] + hostile + sound[value[3]:]
				fmt.Fprintln(&file, strings.NewReplacer("ID", uuid.NewString(), "DIGEST", strings.Repeat("ab", 32), "N", strconv.Itoa(rows)).Replace(line))
			}
		}
		r := load(t, s, Options{}, file.String())
		equal(t, "rows of each kind", r.Imported > 50 && r.Rejected > 50 && r.Imported+r.Rejected == rows, true)
		equal(t, "lines that can be exported again", strings.Count(export(t, s, true), "\n"), r.Imported+1)
	})
}

func TestOverlongListsAreRefusedAndNoReportQuotesASlippedSecret(t *testing.T) {
	s := start(t, nil)
	list := func(entry string) string { return strings.TrimSuffix(strings.Repeat(entry+",", 200), ",") }
	load(t, s, Options{}, `{"doorward": 1, "email": "ann@example.com", "roles": [`+list(`"?"`)+"]}\n"+
		`{"doorward": 1, "email": "bob@example.com", "factors": [`+list(`{}`)+"]}\n"+
		`{"doorward": 1, "email": "cy@example.com", "linkDoubts": [`+list(`"corp"`)+"]}\n").want(1, 0, 2)
	equal(t, "the doubts stand for all", strings.Contains(export(t, s, false), `"linkDoubts":[""]`), true)

	r := load(t, s, Options{}, "email,username,roles\nP@ssw0rd!x,,\nnone,5f4dcc3b5aa765d61d8327deb882cf99,\ndee@example.com,,HASH\n").want(1, 0, 2)
	for _, secret := range []string{"ssw0rd", "5f4dcc3b", hash[7:]} {
		equal(t, "the report has "+secret, strings.Contains(fmt.Sprint(r.remarks), secret), false)
	}
}

func TestARowIsKnownByItsSpareIdToo(t *testing.T) {
	s := start(t, nil)
	holder, acme := s.AddUser(ann), s.AddTenant("acme")
	file := "id,email\n" + holder.ID + ",ann@example.com\n"
	load(t, acme, Options{}, file).want(1, 0, 0)
	testenv.Must(t, s.Operator().Delete(t.Context(), holder.ID))
	_, err := acme.Operator().Update(t.Context(), find(t, acme, ann).ID, account.Update{Profile: account.Profile{Email: new(bob)}})
	testenv.Must(t, err)
	load(t, acme, Options{}, file).want(0, 1, 0).wantRemark(2, importer.Present, "another address")

	load(t, s, Options{}, "email\ncy@example.com\n").want(1, 0, 0)
	spare := find(t, s, "cy@example.com").ID
	testenv.Must(t, s.Operator().Delete(t.Context(), spare))
	load(t, s, Options{}, "id,email\n"+spare+",dee@example.com\n,cy@example.com\n").want(1, 0, 1).wantRemark(3, importer.Rejected, "same id")
}
