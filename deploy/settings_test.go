package deploy

import (
	"fmt"
	"maps"
	"net/netip"
	"net/url"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/doorward-auth/doorward/internal/infra/config"
	"github.com/doorward-auth/doorward/internal/infra/db/dbtest"
	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

// afterDrain is what a stop may take once DRAIN_SECONDS are over: for requests, jobs and the audit trail.
const afterDrain = (25 + 5 + 3) * time.Second

// parse reads layers of settings, with the files of secrets taken from a folder. Doorward ignores a
// name that it does not know, so names are looked up in the page that is generated from them.
func parse(t *testing.T, secrets string, layers ...map[string]string) *config.Config {
	t.Helper()
	page, settings := read(t, "../docs/settings.md"), map[string]string{}
	for _, layer := range layers {
		maps.Copy(settings, layer)
	}
	for name, value := range settings {
		if secret, ok := strings.CutSuffix(name, "_FILE"); ok && strings.Contains(page, "\n| `"+secret+"` †") {
			settings[name] = filepath.Join(secrets, path.Base(value))
		} else if !strings.Contains(page, "\n| `"+name+"` ") || strings.Contains(page, "\n| `"+name+"` †") {
			t.Errorf("%s is no setting, or is a secret that belongs in a file", name)
		}
	}
	cfg, err := config.Parse(settings)
	testenv.Must(t, err)
	return cfg
}

func secretsWithMail(t *testing.T) string {
	t.Helper()
	secrets := makeSecrets(t)
	testenv.Must(t, os.WriteFile(filepath.Join(secrets, "smtp_url"), []byte("smtp://mail.example.com"), 0o600))
	return secrets
}

func wantTimeToStop(t *testing.T, cfg *config.Config, allowed string) {
	t.Helper()
	grace, err := time.ParseDuration(allowed)
	testenv.Must(t, err)
	if cfg.DrainDelay == 0 || grace <= cfg.DrainDelay+afterDrain {
		t.Errorf("a node drains for %s, and is killed after %s", cfg.DrainDelay, grace)
	}
}

func TestComposeGivesBothNodesWhatAClusterNeeds(t *testing.T) {
	file, secrets := decode[compose](t, "compose.yaml"), makeSecrets(t)
	var proxy struct {
		Front struct {
			Address netip.Addr `yaml:"ipv4_address"`
		}
	}
	networks := file.Services["haproxy"].Networks
	testenv.Must(t, networks.Decode(&proxy))
	for _, name := range []string{"doorward-1", "doorward-2"} {
		node := file.Services[name]
		cfg := parse(t, secrets, assigned(t, "ENV ", "Dockerfile"), node.Environment)
		wantTimeToStop(t, cfg, node.Grace)
		servertest.Equal(t, "the address that HAProxy expects", cfg.ListenAddr, ":8000")
		if !slices.ContainsFunc(cfg.TrustedProxies, func(p netip.Prefix) bool { return p.Contains(proxy.Front.Address) }) {
			t.Errorf("%s does not trust HAProxy at %s", name, proxy.Front.Address)
		}
		if !strings.Contains(read(t, "prometheus/prometheus.yaml"), `"`+name+cfg.MetricsAddr+`"`) {
			t.Errorf("Prometheus does not scrape %s at %s", name, cfg.MetricsAddr)
		}

		database, err := url.Parse(cfg.DatabaseURL)
		testenv.Must(t, err)
		password, _ := database.User.Password()
		servertest.Equal(t, "the database's password", read(t, secrets+"/database_password"), password+"\n")
		servertest.Equal(t, "Redis's configuration", read(t, secrets+"/redis_conf"), "requirepass "+cfg.Redis.Password+"\n")
		for _, host := range []string{database.Hostname(), strings.TrimSuffix(cfg.Redis.Addrs[0], ":6379")} {
			if _, there := file.Services[host]; !there {
				t.Errorf("%s is no service", host)
			}
		}
	}
}

func TestComposeMountsEverySecretThatItNamesAndAnyUserCanReadIt(t *testing.T) {
	file, secrets := decode[compose](t, "compose.yaml"), makeSecrets(t)
	for name, service := range file.Services {
		for _, value := range slices.AppendSeq(service.Command, maps.Values(service.Environment)) {
			if secret, ok := strings.CutPrefix(value, "/run/secrets/"); ok && !slices.Contains(service.Secrets, secret) {
				t.Errorf("%s does not get %s", name, secret)
			}
		}
		for _, secret := range service.Secrets {
			info, err := os.Stat(filepath.Join(secrets, "..", file.Secrets[secret].File))
			testenv.Must(t, err)
			servertest.Equal(t, "the mode of "+secret, info.Mode(), 0o644)
		}
	}
}

func TestSecretsAreRandomPrivateAndNeverReplaced(t *testing.T) {
	first, second := makeSecrets(t), makeSecrets(t)
	seen := map[string]bool{}
	for _, folder := range []string{first, second} {
		for _, name := range []string{"master_key", "postgres_password", "database_password", "redis_conf"} {
			seen[find(t, `([0-9a-f]{64})$`, read(t, filepath.Join(folder, name)))[0]] = true
		}
	}
	servertest.Equal(t, "different secrets", len(seen), 8)
	info, err := os.Stat(first)
	testenv.Must(t, err)
	servertest.Equal(t, "the folder's mode", info.Mode().Perm(), 0o700)

	key := read(t, first+"/master_key")
	if exec.CommandContext(t.Context(), "sh", filepath.Join(first, "../make-secrets.sh")).Run() == nil {
		t.Error("a second run succeeded")
	}
	servertest.Equal(t, "the master key", read(t, first+"/master_key"), key)
}

func TestUnitKeepsItsDataWhereItMayWriteAndOutwaitsAnyDrain(t *testing.T) {
	unit, secrets := read(t, "systemd/doorward.service"), secretsWithMail(t)
	cfg := parse(t, secrets, assigned(t, "", "systemd/doorward.env"))
	servertest.Equal(t, "DATA_DIR", cfg.DataDir, "/var/lib/"+find(t, `^StateDirectory=(.*)`, unit)[0])

	cfg = parse(t, secrets, assigned(t, "#?", "systemd/doorward.env"), map[string]string{
		"DRAIN_SECONDS": find(t, "^\\| `DRAIN_SECONDS` .* from 0 to (\\d+)", read(t, "../docs/settings.md"))[0],
	})
	wantTimeToStop(t, cfg, find(t, `^TimeoutStopSec=(.*)`, unit)[0])
}

func TestPodListensOnItsPortsAndHasTimeToStop(t *testing.T) {
	p, settings := readPod(t), assigned(t, "", "kubernetes/settings.env")
	cfg := parse(t, secretsWithMail(t), assigned(t, "ENV ", "Dockerfile"), settings)
	wantTimeToStop(t, cfg, fmt.Sprint(p.Grace, "s"))
	ports := map[string]string{}
	for _, port := range p.Containers[0].Ports {
		ports[port.Name] = fmt.Sprint(":", port.Number)
	}
	if want := map[string]string{"http": cfg.ListenAddr, "metrics": cfg.MetricsAddr}; !maps.Equal(ports, want) {
		t.Errorf("the ports are %v, want %v", ports, want)
	}
	manual := read(t, "../docs/deploy.md")
	for name, file := range settings {
		if strings.HasSuffix(name, "_FILE") && !strings.Contains(manual, "--from-file=deploy/secrets/"+path.Base(file)) {
			t.Errorf("docs/deploy.md leaves %s out of the Secret", path.Base(file))
		}
	}
}

func TestProbesPassAlsoWhileTheDatabaseFails(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t, testenv.SQLite, servertest.Settings{"PUBLIC_URL": "https://auth.example.com/below"})
	s.ExpectErrors = true
	// A probe knows nothing of the public URL's path.
	kubelet := servertest.NewClient(t, "http://"+s.Addr().String())
	dbtest.Exec(t, s.DB, `ALTER TABLE tenants RENAME TO elsewhere`)
	kubelet.Get("/readyz").Want(503)
	c := readPod(t).Containers[0]
	for _, p := range []probe{c.Startup, c.Liveness, c.Readiness} {
		servertest.Equal(t, "the probe's port", p.Get.Port, "http")
		kubelet.Get(p.Get.Path).Want(200).WantField("status", "ok")
	}
	// Only readiness may fail while a node drains, and it must.
	for p, fails := range map[*probe]bool{&c.Startup: false, &c.Liveness: false, &c.Readiness: true} {
		servertest.Equal(t, p.Get.Path+" asks for readiness", strings.HasPrefix(p.Get.Path, "/readyz"), fails)
	}
}
