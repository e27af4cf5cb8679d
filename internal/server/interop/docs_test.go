package interop_test

import (
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/doorward-auth/doorward/internal/testenv"
)

func read(t *testing.T, path string) string {
	t.Helper()
	content, err := os.ReadFile(path)
	testenv.Must(t, err)
	return string(content)
}

func doc(t *testing.T, name string) string {
	t.Helper()
	return read(t, "../../../docs/"+name)
}

func TestConformancePageNamesEachCasesTestInOrder(t *testing.T) {
	tests := func(text string) string {
		return strings.Join(regexp.MustCompile(`TestOIDCC\w+`).FindAllString(text, -1), "\n")
	}
	equal(t, "the page's tests", tests(doc(t, "conformance.md")), tests(read(t, "basic_test.go")+read(t, "config_test.go")))
}
