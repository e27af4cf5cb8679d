package main

import (
	"cmp"
	"embed"
	"html/template"
	"log/slog"
	"net/http"
	"strconv"
	"time"

	"github.com/doorward-auth/doorward/verify"
)

const (
	managerRole = "manager"
	maxBody     = 8 << 10
)

//go:embed page.html style.css
var files embed.FS

var pageTemplate = template.Must(template.ParseFS(files, "page.html"))

type portal struct {
	doorward
	publicURL string
	now       func() time.Time
	sessions  sessions
	sheet     sheet
}

func (p *portal) routes() http.Handler {
	mux := http.NewServeMux()
	mux.Handle("GET /style.css", http.FileServerFS(files))
	mux.HandleFunc("GET /signin", p.signIn)
	mux.HandleFunc("GET /callback", p.callback)
	mux.HandleFunc("POST /signout", p.signOut)
	mux.Handle("GET /{$}", p.signedIn(p.home))
	mux.Handle("POST /hours", p.signedIn(p.logHours))
	mux.Handle("POST /hours/{id}/approve", p.signedIn(p.approve))

	// SameSite cookies alone would let a sibling subdomain forge requests.
	guarded := http.NewCrossOriginProtection().Handler(http.MaxBytesHandler(mux, maxBody))
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Security-Policy", "default-src 'none'; style-src 'self'; img-src data:; base-uri 'none'; frame-ancestors 'none'")
		w.Header().Set("Referrer-Policy", "same-origin")
		w.Header().Set("X-Content-Type-Options", "nosniff")
		w.Header().Set("Cache-Control", "no-store")
		guarded.ServeHTTP(w, r)
	})
}

// page is what page.html shows. Without Email, nobody is signed in.
type page struct {
	Problem      string
	Email        string
	Manager      bool
	Form         draft
	Own, Waiting []entry
}

func show(w http.ResponseWriter, status int, content page) {
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.WriteHeader(status)
	if err := pageTemplate.Execute(w, content); err != nil {
		slog.Warn("a page was cut short", "error", err)
	}
}

func (p *portal) showSheet(w http.ResponseWriter, status int, who *verify.Claims, form draft, problem string) {
	form.Day = cmp.Or(form.Day, p.now().Format(time.DateOnly))
	content := page{Problem: problem, Email: who.Email, Manager: who.HasRole(managerRole), Form: form}
	content.Own, content.Waiting = p.sheet.list(who)
	show(w, status, content)
}

func (p *portal) home(w http.ResponseWriter, _ *http.Request, who *verify.Claims) {
	p.showSheet(w, http.StatusOK, who, draft{}, "")
}

func (p *portal) logHours(w http.ResponseWriter, r *http.Request, who *verify.Claims) {
	if r.ParseForm() != nil {
		p.showSheet(w, http.StatusBadRequest, who, draft{}, "The form is too long, or cannot be read.")
		return
	}
	form := draft{Day: r.PostForm.Get("day"), Hours: r.PostForm.Get("hours"), Task: r.PostForm.Get("task")}
	p.answer(w, r, who, form, p.sheet.add(who, form, p.now()))
}

func (p *portal) approve(w http.ResponseWriter, r *http.Request, who *verify.Claims) {
	id, _ := strconv.Atoi(r.PathValue("id")) // No entry has the id 0.
	p.answer(w, r, who, draft{}, p.sheet.approve(who, id))
}

func (p *portal) answer(w http.ResponseWriter, r *http.Request, who *verify.Claims, form draft, refused *refusal) {
	if refused != nil {
		p.showSheet(w, refused.status, who, form, refused.words)
		return
	}
	http.Redirect(w, r, "/", http.StatusSeeOther)
}
