package config

import (
	"encoding/binary"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"unicode/utf16"
)

func writeFile(t *testing.T, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "app.env")
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func mustLoad(t *testing.T, content string, environ ...string) *Config {
	t.Helper()
	c, err := Load(environ, writeFile(t, content))
	if err != nil {
		t.Fatalf("%q: %v", content, err)
	}
	return c
}

func inUTF16(order binary.AppendByteOrder, text string) string {
	var data []byte
	for _, unit := range utf16.Encode([]rune(text)) {
		data = order.AppendUint16(data, unit)
	}
	return string(data)
}

func TestEnvironmentWinsOverTheFileUnlessEmpty(t *testing.T) {
	c := mustLoad(t, "DATA_DIR='broken\nPASSWORD_HISTORY=2\nSECRET_KEY=short",
		"DATA_DIR=a=b", "PASSWORD_HISTORY=", "SECRET_KEY_FILE="+writeFile(t, longKey))
	equal(t, c.DataDir, "a=b")
	equal(t, c.Policy.Password.History, 2)
	equal(t, c.SecretKey, longKey)
}

func TestOnlyANamedEnvFileMustExist(t *testing.T) {
	t.Chdir(t.TempDir())
	dataDir := func() string {
		t.Helper()
		c, err := Load(nil, "")
		if err != nil {
			t.Fatal(err)
		}
		return c.DataDir
	}
	equal(t, dataDir(), "./data")
	if _, err := Load(nil, ".env"); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("a missing named file gives %v", err)
	}

	equal(t, os.Mkdir(".env", 0o700), nil)
	equal(t, dataDir(), "./data")

	equal(t, errors.Join(os.Remove(".env"), os.WriteFile(".env", []byte("DATA_DIR=here"), 0o600)), nil)
	equal(t, dataDir(), "here")
}

func TestSecretsAreReadFromFilesAsEditorsSaveThem(t *testing.T) {
	for _, content := range []string{longKey + "\n", "\ufeff" + longKey + "\r\n", inUTF16(binary.LittleEndian, "\ufeff"+longKey+"\r\n")} {
		equal(t, mustParse(t, env{"MASTER_KEY_FILE": writeFile(t, content)}).MasterKey, longKey)
	}
	for name, secret := range (env{
		"DATABASE_URL": "postgres://db", "REDIS_URL": "redis://cache", "MASTER_KEY_PREVIOUS": longKey,
		"SECRET_KEY": longKey, "SMTP_URL": "smtp://relay", "SENDGRID_API_KEY": "SG.x",
	}) {
		equal(t, mustParse(t, env{"MASTER_KEY": longKey, name + "_FILE": writeFile(t, secret+"\n")}),
			mustParse(t, env{"MASTER_KEY": longKey, name: secret}))
	}
}

func TestUnusableSecretFilesAreRefused(t *testing.T) {
	contains(t, refusal(t, env{"SECRET_KEY": longKey, "SECRET_KEY_FILE": writeFile(t, longKey)}), "together with SECRET_KEY_FILE")
	contains(t, refusal(t, env{"SMTP_URL_FILE": writeFile(t, "\n")}), "SMTP_URL_FILE: the file is empty")

	message := refusal(t, env{"SECRET_KEY_FILE": longKey})
	contains(t, message, "cannot be read from SECRET_KEY_FILE")
	if strings.Contains(message, longKey) {
		t.Errorf("a secret given as a path is quoted in %q", message)
	}
}

func TestEnvFileIsReadInEveryEncodingAndLineEnding(t *testing.T) {
	const text = "DATA_DIR=/srv/données\n# Größe\nPASSWORD_HISTORY=3\n"
	want := mustParse(t, env{"DATA_DIR": "/srv/données", "PASSWORD_HISTORY": "3"})
	for _, content := range []string{
		text,
		"\ufeff" + text,
		text + "\x1a",
		strings.ReplaceAll(text, "\n", "\r\n"),
		strings.ReplaceAll(text, "\n", "\r"),
		strings.ReplaceAll(text, "\n", "\n\ufeff"),
		strings.ReplaceAll(text, "öß", "\xf6\xdf"),
		inUTF16(binary.LittleEndian, text),
		inUTF16(binary.BigEndian, text),
		inUTF16(binary.LittleEndian, "\ufeff"+text),
		inUTF16(binary.BigEndian, "\ufeff"+text),
	} {
		equal(t, mustLoad(t, content), want)
	}
}

func TestEnvFileValuesAreReadAsPeopleWriteThem(t *testing.T) {
	for line, want := range (env{
		"  export\tDATA_DIR = a b  ":   "a b",
		"SET data_dir=a":               "a",
		"DATA_DIR\u00a0=\u00a0a\u200b": "a",
		"DATA_DIR=a # it's a comment":  "a",
		"DATA_DIR= # only a comment":   "./data",
		"DATA_DIR":                     "./data",
		"# DATA_DIR=a":                 "./data",
		"DATA_DIR=a\nDATA_DIR=b":       "b",
		"DATA_DIR=#a#b=":               "#a#b=",
		"DATA_DIR=$HOME/${USER}$$":     "$HOME/${USER}$$",
		`DATA_DIR="$HOME # a" # "b"`:   "$HOME # a",
		`DATA_DIR="a\"b\\c\$d"`:        `a"b\c$d`,
		`DATA_DIR="C:\new\data"`:       `C:\new\data`,
		`DATA_DIR='it's \\ "here"'#a`:  `it's \\ "here"`,
		"DATA_DIR=“a b”":               "a b",
		"DATA_DIR=„a b“ # German":      "a b",
		"DATA_DIR=‘a b’":               "a b",
	}) {
		if got := mustLoad(t, line).DataDir; got != want {
			t.Errorf("%q gives %q, want %q", line, got, want)
		}
	}
}

func TestOtherProgramsLinesAreIgnored(t *testing.T) {
	c := mustLoad(t, `[section]
source other.env
DEBUG.level=3
GREETING=gr`+"\xfc\xdf"+`
UNCLOSED="oops
PASSWORD_HISTORY=3
DATA_DIR="ours"
SCRIPT="echo \"one\"
LOCKOUT_ATTEMPTS=99
done"
LOG_LEVEL=error
`)
	equal(t, c, mustParse(t, env{"PASSWORD_HISTORY": "3", "DATA_DIR": "ours", "LOG_LEVEL": "error"}))
}

func TestEnvFileErrorsNameFileLineAndCauseButNoValue(t *testing.T) {
	for line, cause := range (env{
		`SECRET_KEY="hunter2`:                              "quote",
		`SECRET_KEY="hunter2" x`:                           "quote",
		"SECRET_KEY: hunter2":                              "needs =",
		"SECRET_KEY=hunter2\xe9":                           "save the file as UTF-8",
		"SECRET_KEY=hunter2":                               "32 characters",
		inUTF16(binary.LittleEndian, "SECRET_KEY=hunter2"): "mixes encodings",
	}) {
		_, err := Load(nil, writeFile(t, "# first\r\n"+line))
		if err == nil {
			t.Fatalf("%q is accepted", line)
		}
		contains(t, err.Error(), "app.env, line 2", cause)
		if strings.Contains(err.Error(), "hunter2") {
			t.Errorf("the value is quoted in %q", err)
		}
	}
}

func TestEnvFileIsLimitedInSize(t *testing.T) {
	comment := strings.Repeat("#", maxFileBytes)
	mustLoad(t, comment)
	if _, err := Load(nil, writeFile(t, comment+"#")); err == nil {
		t.Error("a file past the limit is accepted")
	}
}
