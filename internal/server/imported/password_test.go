package imported_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"strings"
	"testing"

	"golang.org/x/crypto/bcrypt"

	"github.com/doorward-auth/doorward/internal/core/importer"
	"github.com/doorward-auth/doorward/internal/core/importer/source"
	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

// readTable returns the rows of a file of tab-separated values, less its header.
func readTable(t *testing.T, name string) (rows [][]string) {
	t.Helper()
	content, err := os.ReadFile(name)
	testenv.Must(t, err)
	for line := range strings.Lines(string(content)) {
		rows = append(rows, strings.Split(strings.TrimRight(line, "\n"), "\t"))
	}
	equal(t, name+" has rows", len(rows) > 5, true)
	return rows[1:]
}

func wantRehash(t *testing.T, s *Server, login, password string) {
	t.Helper()
	for round := range 2 {
		s.Client().Login(login, "?"+password).WantProblem(401, "invalid_credentials")
		if r := s.Client().Login(login, password); r.Field("accessToken") == "" {
			t.Fatalf("%s does not sign in, in round %d: %s", login, round, r.Body)
		}
		stored, err := find(t, s, login).PasswordHash(s.Tenant())
		testenv.Must(t, err)
		equal(t, "the hash of "+login+" is outdated", s.Hasher.Outdated(password, stored), false)
	}
}

func TestEveryVectorSignsInBeforeAndAfterItsRehash(t *testing.T) {
	s := start(t, nil)
	vectors := readTable(t, "../../infra/password/foreign/testdata/vectors.tsv")
	var file bytes.Buffer
	schemes := map[string]int{}
	for i, v := range vectors {
		testenv.Must(t, json.NewEncoder(&file).Encode(JSON{"email": fmt.Sprintf("line%d@example.com", i+2), "password_hash": v[2]}))
		schemes[v[0]]++
	}
	equal(t, "the schemes", fmt.Sprint(load(t, s, Options{}, file.String()).want(len(vectors), 0, 0).Schemes), fmt.Sprint(schemes))
	for i, v := range vectors {
		wantRehash(t, s, fmt.Sprintf("line%d@example.com", i+2), v[1])
	}
}

func TestTheUsersOfEveryFormatSignIn(t *testing.T) {
	const folder = "../../core/importer/source/testdata/"
	s := start(t, nil)
	s.AddUser(servertest.AdminEmail, user.RoleAdmin)
	for i, row := range readTable(t, folder+"signins.tsv") {
		var contents []string
		for name := range strings.FieldsSeq(row[0]) {
			content, err := os.ReadFile(folder + name)
			testenv.Must(t, err)
			contents = append(contents, string(content))
		}
		t.Log(row[0])
		in := s.AddTenant(fmt.Sprint("line", i+2))
		first := load(t, in, Options{}, contents...)
		wantRehash(t, in, row[1], row[2])
		load(t, in, Options{}, contents...).want(0, first.Imported, first.Rejected)
	}
}

func TestAnOldPasswordIsCheckedAsTheOldSystemDid(t *testing.T) {
	s := start(t, nil)
	long, decomposed := strings.Repeat("x", 72)+" and more", "cafe\u0301"
	table := "email,password_hash\nweak@example.com,{noop}123\n"
	for name, password := range map[string]string{"long": long[:72], "accent": decomposed} {
		made, err := bcrypt.GenerateFromPassword([]byte(password), bcrypt.MinCost)
		testenv.Must(t, err)
		table += fmt.Sprintf("%s@example.com,%s\n", name, made)
	}
	load(t, s, Options{}, table).want(3, 0, 0)
	wantRehash(t, s, "weak@example.com", "123")
	wantRehash(t, s, "accent@example.com", decomposed)
	wantRehash(t, s, "long@example.com", long)
	s.Client().Login("long@example.com", long[:72]).Want(401)
}

func TestAHashThatCannotBeUsedIsReportedAndIsNeverAPassword(t *testing.T) {
	s := start(t, nil)
	unusable := []string{"Hunter2-Hunter2", "5f4dcc3b5aa765d61d8327deb882cf99", strings.Replace(hash, "$04$", "$31$", 1), hash[:50]}
	table := "email,password\n"
	for i, text := range unusable {
		table += fmt.Sprintf("u%d@example.com,%s\n", i, text)
	}
	refused := load(t, s, Options{}, table).want(0, 0, len(unusable))
	equal(t, "users without a password", load(t, s, Options{DropPasswords: true}, table).Schemes["none"], len(unusable))
	for i, text := range unusable {
		refused.wantRemark(i+2, importer.Rejected, "--drop-passwords")
		equal(t, "a report quotes the hash", strings.Contains(fmt.Sprint(refused.remarks), text[8:]), false)
		s.Client().Login(fmt.Sprintf("u%d@example.com", i), text).WantProblem(401, "invalid_credentials")
	}
}

func TestAUserWithoutAPasswordMeetsNoFault(t *testing.T) {
	servertest.Run(t, nil, func(t *testing.T, s *Server) {
		load(t, s, Options{}, `{"email": "ann@example.com", "password_hash": null, "name": null, "phone": null, "created_at": null}`).want(1, 0, 0)
		c, admin := s.Client(), s.SignInAsAdmin()
		c.Login(ann, password).WantProblem(401, "invalid_credentials")
		c.Post("/api/auth/login/json", JSON{"username": ann, "password": password}).Want(401)
		admin.Get("/api/v1/admin/users/"+find(t, s, ann).ID+"/export").Want(200).WantField("user.hasPassword", "false")
		c.Post("/api/v1/auth/forgot-password", JSON{"email": ann}).Want(200)
		c.Post("/api/v1/auth/reset-password", JSON{"token": s.WaitForLink(ann, "assword").Token, "newPassword": servertest.Password}).Want(200)
		s.SignIn(ann).Me().WantField("emailVerified", "true")
	})
}

func TestTryingAPasswordShowsWrongParametersAndStoresNothing(t *testing.T) {
	s := start(t, nil)
	const file = `{"users": [{"localId": "a1", "email": "Ann@example.com", "emailVerified": true, "salt": "42xEC+ixf3L2lw==",
		"passwordHash": "lSrfV15cpx95/sZS2W9c9Kp6i/LVgQNDNC/qzrCnh1SAyZvqmZqAjTdn3aoItz+VHjoZilo78198JAdRuid5lQ=="}]}`
	try := func(rounds int, login string) string {
		project := firebase
		project.Rounds = rounds
		set, err := source.Open(t.Context(), []source.File{{Name: "users.json", Content: strings.NewReader(file), Size: int64(len(file))}}, source.Options{Firebase: project})
		testenv.Must(t, err)
		scheme, err := s.Admin().Imports.Try(t.Context(), set, login, "user1password")
		return fmt.Sprint(scheme, " ", err)
	}
	equal(t, "the right parameters", try(8, ann), "firebase-scrypt <nil>")
	equal(t, "wrong ones", strings.Contains(try(7, ann), "does not match"), true)
	equal(t, "a stranger", strings.Contains(try(8, bob), "No row has"), true)
	equal(t, "users", s.Rows("users"), 0)
}
