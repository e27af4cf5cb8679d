package deploy

import (
	"encoding/json"
	"fmt"
	"maps"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

type rule struct {
	Record string            `json:"record"`
	Alert  string            `json:"-"`
	Expr   string            `json:"expr"`
	Labels map[string]string `json:"-"`
}

type ruleGroup struct {
	Name  string `json:"name"`
	Rules []rule `json:"rules"`
}

func rules(t *testing.T) (all []rule) {
	t.Helper()
	for _, group := range decode[struct{ Groups []ruleGroup }](t, "prometheus/alerts.yaml").Groups {
		all = append(all, group.Rules...)
	}
	return all
}

// panelQueries returns the dashboard's queries, with values for Grafana's variables.
func panelQueries(t *testing.T) (queries []string) {
	t.Helper()
	var dashboard struct {
		Panels []struct{ Targets []struct{ Expr string } }
	}
	testenv.Must(t, json.Unmarshal([]byte(read(t, "grafana/doorward.json")), &dashboard))
	variables := strings.NewReplacer("$__rate_interval", "1m", "$__range", "6h", "$job", "doorward", "$instance", ".*")
	for _, panel := range dashboard.Panels {
		for _, target := range panel.Targets {
			queries = append(queries, variables.Replace(target.Expr))
		}
	}
	if len(queries) == 0 {
		t.Fatal("the dashboard has no query")
	}
	return queries
}

func promtool(t *testing.T, args ...string) {
	t.Helper()
	run(t, testenv.Program(t, "prometheus", "promtool"), args...)
}

func TestPrometheusTakesTheRulesAndTheyFireWhenTheyShould(t *testing.T) {
	t.Parallel()
	promtool(t, "check", "config", "prometheus/prometheus.yaml")
	promtool(t, "check", "rules", "--lint-fatal", "prometheus/alerts.yaml")
	promtool(t, "test", "rules", "prometheus/alerts_test.yaml")
}

func TestPrometheusUnderstandsEveryPanel(t *testing.T) {
	t.Parallel()
	group := ruleGroup{Name: "panels"}
	for i, query := range panelQueries(t) {
		group.Rules = append(group.Rules, rule{Record: fmt.Sprint("panel:", i), Expr: query})
	}
	content, err := json.Marshal(map[string][]ruleGroup{"groups": {group}})
	testenv.Must(t, err)
	file := filepath.Join(t.TempDir(), "panels.yaml")
	testenv.Must(t, os.WriteFile(file, content, 0o600))
	promtool(t, "check", "rules", file)
}

func TestEveryAlertIsSeenToFireAndHasAdvice(t *testing.T) {
	fired := find(t, `alertname: (\w+)\n +exp_alerts:\n`, read(t, "prometheus/alerts_test.yaml"))
	var alerts []string
	for _, r := range rules(t) {
		if r.Alert != "" {
			alerts = append(alerts, "`"+r.Alert+"` | "+r.Labels["severity"])
			servertest.Equal(t, r.Alert+" fires in a test", slices.Contains(fired, r.Alert), true)
		}
	}
	wantSame(t, "the alerts in docs/monitoring.md", find(t, "^\\| (`Doorward\\w+` \\| \\w+)", read(t, "../docs/monitoring.md")), alerts)
}

func TestRulesPanelsAndDocsNameWhatAServerHas(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("the figures of the process are Linux's")
	}
	t.Parallel()
	s, figures := scrapeEverything(t)
	// labels are those of each metric, and values those of each label that a series has from the start.
	labels, values := map[string]string{"up": ""}, map[string][]string{}
	for series := range figures {
		var names []string
		for _, pair := range regexp.MustCompile(`(\w+)="(.*?)"`).FindAllStringSubmatch(series, -1) {
			names, values[pair[1]] = append(names, pair[1]), append(values[pair[1]], pair[2])
		}
		name, _, _ := strings.Cut(series, "{")
		labels[name] = strings.Join(names, ", ")
	}
	for _, route := range s.Routes() {
		values["route"] = append(values["route"], route.Pattern)
	}
	values["type"] = find(t, `Type = "(.*)"`, read(t, "../internal/core/audit/event.go"))

	page := read(t, "../docs/monitoring.md")
	var served []string
	for name, its := range labels {
		if strings.HasPrefix(name, "doorward_") && !strings.HasSuffix(name, "_bucket") && !strings.HasSuffix(name, "_sum") {
			served = append(served, strings.TrimSpace(strings.TrimSuffix(name, "_count")+" | "+its))
		}
	}
	wantSame(t, "the metrics in docs/monitoring.md", find(t, `^\| (doorward_\w+ \|[^|]*?) *\|`, strings.ReplaceAll(page, "`", "")), served)
	for _, value := range slices.Concat(values["kind"], values["outcome"]) {
		servertest.Equal(t, "docs/monitoring.md has "+value, strings.Contains(page, "`"+value+"`"), true)
	}

	queries := panelQueries(t)
	for _, r := range rules(t) {
		queries, labels[r.Record] = append(queries, r.Expr), ""
	}
	text := strings.Join(queries, "\n")
	for _, name := range find(t, `\b((?:doorward[_:]|process_|go_)[\w:]+)`, text+read(t, "grafana/doorward.json")+page) {
		_, there := labels[name]
		if _, histogram := labels[name+"_bucket"]; !there && (!histogram || regexp.MustCompile(name+`\b`).MatchString(text)) {
			t.Errorf("a server has no %s", name)
		}
	}
	for _, selector := range find(t, `(\w+\{.*?\})`, text) {
		name, _, _ := strings.Cut(selector, "{")
		for _, matcher := range regexp.MustCompile(`(\w+)[=!~]+"(.*?)"`).FindAllStringSubmatch(selector, -1) {
			label := matcher[1]
			if label == "job" || label == "instance" {
				continue
			}
			servertest.Equal(t, name+" has the label "+label, slices.Contains(strings.Split(labels[name], ", "), label), true)
			for value := range strings.SplitSeq(matcher[2], "|") {
				servertest.Equal(t, value+" is a "+label, label == "status" || slices.Contains(values[label], value), true)
			}
		}
	}
}

func wantSame(t *testing.T, what string, got, want []string) {
	t.Helper()
	for _, item := range slices.Concat(got, want) {
		if has, should := slices.Contains(got, item), slices.Contains(want, item); has != should {
			t.Errorf("%s: %s is there: %t, want %t", what, item, has, should)
		}
	}
}

// scrapeEverything returns the figures of a node of a cluster that has been asked something, and of one that speaks TLS.
func scrapeEverything(t *testing.T) (*servertest.Server, servertest.Figures) {
	t.Helper()
	s := servertest.Start(t, testenv.PostgreSQL, servertest.Settings{"METRICS_ADDR": testenv.FreeAddr(t), "REDIS_URL": startRedis(t)})
	s.Client().Get("/healthz").Want(200)
	var figures servertest.Figures
	testenv.Eventually(t, "the request is counted, and the queue read", func() bool {
		figures = s.Scrape()
		_, queue := figures["doorward_jobs_due"]
		return queue && figures[`doorward_request_duration_seconds_count{route="/healthz"}`] == 1
	})
	servertest.Equal(t, "doorward_redis_up", figures["doorward_redis_up"], 1)

	pair, certificate := testenv.Certificate(t)
	secure := servertest.Start(t, testenv.SQLite, servertest.Settings{"METRICS_ADDR": testenv.FreeAddr(t), "TLS_CERT_FILE": pair, "TLS_KEY_FILE": pair})
	maps.Copy(figures, secure.Scrape())
	servertest.Equal(t, "the certificate's expiry", figures["doorward_tls_certificate_expiry_timestamp_seconds"], float64(certificate.NotAfter.Unix()))
	return s, figures
}

// startRedis runs Redis as compose.yaml does, and returns its URL.
func startRedis(t *testing.T) string {
	t.Helper()
	secrets, addr := makeSecrets(t), testenv.FreeAddr(t)
	host, port, _ := net.SplitHostPort(addr)
	command := decode[compose](t, "compose.yaml").Services["redis"].Command
	command[1] = strings.Replace(command[1], "/run/secrets", secrets, 1)
	command[0] = testenv.Program(t, "redis-server", command[0])
	testenv.Daemon(t, secrets, addr, append(command, "--bind", host, "--port", port)...)
	return strings.Replace(strings.TrimSpace(read(t, secrets+"/redis_url")), "@redis", "@"+addr, 1)
}
