package proxies

import (
	"context"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

// documented returns the guide's block that begins with those words.
func documented(t *testing.T, beginning string) string {
	t.Helper()
	guide, err := os.ReadFile("../../../docs/forward-auth.md")
	testenv.Must(t, err)
	block := regexp.MustCompile("(?s)```\\w+\n(" + regexp.QuoteMeta(beginning) + ".*?)```").FindSubmatch(guide)
	if block == nil {
		t.Fatalf("no block of the guide begins with %q", beginning)
	}
	return string(block[1])
}

var tlsLines = regexp.MustCompile(`(?m)^.*(ssl_certificate|SSL[A-Z]|tls: ).*\n`)

// proxy is one that a test runs, for sites under localhost.
type proxy struct {
	t         *testing.T
	addr, dir string
	// swaps are what the guide says and what stands for it here, in turn.
	swaps []string
}

func newProxy(t *testing.T) *proxy {
	p := &proxy{t: t, addr: testenv.FreeAddr(t), dir: t.TempDir()}
	p.swaps = []string{
		"https://wiki.example.com", p.origin("wiki"), "https://billing.example.com", p.origin("billing"),
		"wiki.example.com", "wiki.localhost", "billing.example.com", "billing.localhost",
		"127.0.0.1:3000", startApplication(t, "wiki"), "127.0.0.1:3001", startApplication(t, "billing"),
	}
	return p
}

func (p *proxy) origin(site string) string {
	_, port, _ := net.SplitHostPort(p.addr)
	return "http://" + site + ".localhost:" + port
}

// client names the site only in its Host header, as Go would ask the DNS about it.
func (p *proxy) client(site string) *servertest.Client {
	return servertest.NewClient(p.t, "http://"+p.addr).WithoutCookies().With("Host", strings.TrimPrefix(p.origin(site), "http://"))
}

// file returns the guide's file of that name, as it is for this test.
func (p *proxy) file(name string, swaps ...string) string {
	p.t.Helper()
	return strings.NewReplacer(append(swaps, p.swaps...)...).Replace(tlsLines.ReplaceAllString(documented(p.t, "# "+name), ""))
}

func (p *proxy) write(name, content string) string {
	p.t.Helper()
	// Whatever the guide comes to say, a test listens and connects only at its own addresses.
	if left := regexp.MustCompile(`example\.com|[ :](443|8000|300\d)\b`).FindString(content); left != "" {
		p.t.Fatalf("%s still has %q:\n%s", name, left, content)
	}
	path := filepath.Join(p.dir, name)
	testenv.Must(p.t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

// script runs a server until its input closes, as it does however the test's process ends.
// Its output closes when the server has ended.
const script = `
"$@" 3>&1 >log 2>&1 &
exec >/dev/null
cat
kill $!
wait`

// run keeps a command going until the test ends, and shows its log if the test fails.
func (p *proxy) run(command ...string) {
	t := p.t
	t.Helper()
	server := exec.CommandContext(context.WithoutCancel(t.Context()), "sh", append([]string{"-c", script, "sh"}, command...)...)
	// Nothing is kept in the real home, and no HTTP_PROXY is inherited.
	server.Dir, server.Env = p.dir, []string{"HOME=" + p.dir, "PATH=" + os.Getenv("PATH")}
	lifeline, err := server.StdinPipe()
	testenv.Must(t, err)
	output, err := server.StdoutPipe()
	testenv.Must(t, err)
	testenv.Must(t, server.Start())
	ended := make(chan struct{})
	go func() {
		_, _ = output.Read(make([]byte, 1))
		close(ended)
	}()
	t.Cleanup(func() {
		_ = lifeline.Close()
		_ = server.Wait()
		if log, _ := os.ReadFile(filepath.Join(p.dir, "log")); t.Failed() {
			t.Logf("the log of %s ends:\n%s", command[0], log[max(0, len(log)-8000):])
		}
	})
	testenv.Eventually(t, command[0]+" serves the wiki", func() bool {
		select {
		case <-ended:
			t.Fatalf("%s has ended", command[0])
		default:
		}
		// Traefik listens before it has read its routes.
		r, err := p.client("wiki").Try(http.MethodGet, "/", nil)
		return err == nil && r.Status != http.StatusNotFound
	})
}

func (p *proxy) startNginx() {
	nginx := testenv.Program(p.t, "nginx-light", "nginx", "/usr/sbin/nginx")
	p.write("doorward.conf", p.file("/etc/nginx/snippets/doorward.conf"))
	p.write("sites.conf", p.file("/etc/nginx/conf.d/sites.conf", "443 ssl", p.addr, "snippets/", ""))
	// A worker would give up root, and with it the test's directory.
	p.run(nginx, "-p", p.dir, "-e", "stderr", "-c", p.write("nginx.conf", `
		daemon off; master_process off; pid nginx.pid;
		events {}
		http {
			access_log off;
			client_body_temp_path body; proxy_temp_path proxy; fastcgi_temp_path fastcgi; uwsgi_temp_path uwsgi; scgi_temp_path scgi;
			include sites.conf;
		}`))
}

func (p *proxy) startCaddy() {
	caddy := testenv.Program(p.t, "caddy", "caddy")
	const offline = "{\n\tadmin off\n\tauto_https off\n\tdefault_bind 127.0.0.1\n\tgrace_period 1ms\n}\n"
	p.run(caddy, "run", "--config", p.write("Caddyfile", offline+p.file("/etc/caddy/Caddyfile")))
}

func (p *proxy) startTraefik() {
	// Debian has no package of it, so this skip stays one under DOORWARD_TEST_REQUIRE.
	traefik, err := exec.LookPath("traefik")
	if err != nil {
		p.t.Skip("traefik is not on the PATH")
	}
	const offline = "global: { checkNewVersion: false, sendAnonymousUsage: false }\n"
	sites := p.write("sites.yml", p.file("/etc/traefik/sites.yml"))
	static := p.file("/etc/traefik/traefik.yml", ":443", p.addr, "/etc/traefik/sites.yml", sites)
	// This joins the providers, with which the file ends, and saves a wait of two seconds for the routes.
	const prompt = "  providersThrottleDuration: 1ms\n"
	p.run(traefik, "--configFile", p.write("traefik.yml", offline+static+prompt))
}

func (p *proxy) startApache() {
	const modules = "/usr/lib/apache2/modules/"
	apache := testenv.Program(p.t, "apache2-bin", "/usr/sbin/apache2")
	if _, err := os.Stat(modules + "mod_auth_openidc.so"); err != nil {
		// A module is no program, but its absence is reported like that of one.
		testenv.Program(p.t, "libapache2-mod-auth-openidc", modules+"mod_auth_openidc.so")
	}
	main := []string{"Listen " + p.addr, "ServerName localhost", "PidFile apache.pid", "DefaultRuntimeDir .", "ErrorLog log", "User #65534", "Group #65534", "StartServers 1"}
	for name := range strings.FieldsSeq("mpm_event authn_core authz_core authz_user proxy proxy_http auth_openidc") {
		main = append(main, "LoadModule "+name+"_module "+modules+"mod_"+name+".so")
	}
	main = append(main, p.file("/etc/apache2/sites-enabled/wiki.conf", "*:443", p.addr))
	// Apache ends by signalling its process group, so it must have one of its own.
	p.run(apache, "-D", "NO_DETACH", "-d", p.dir, "-f", p.write("apache.conf", strings.Join(main, "\n")))
}
