package main

import (
	"math"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/doorward-auth/doorward/verify"
)

const (
	maxTask    = 200
	maxDaysAgo = 90
)

// A draft is an entry as it was typed.
type draft struct{ Day, Hours, Task string }

type entry struct {
	ID int
	// owner is the token's subject, since addresses change hands.
	owner      string
	Email      string
	Day        time.Time
	Hours      float64
	Task       string
	ApprovedBy string
}

type refusal struct {
	status int
	words  string
}

// A sheet holds everybody's hours, and the rules about them. A real one is a database.
type sheet struct {
	mu      sync.Mutex
	entries []entry
}

func (s *sheet) add(who *verify.Claims, d draft, now time.Time) *refusal {
	// What cannot be parsed comes out as zero or infinite, and so out of range.
	day, _ := time.Parse(time.DateOnly, d.Day)
	hours, _ := strconv.ParseFloat(d.Hours, 64)
	task := strings.TrimSpace(d.Task)
	switch {
	// A day is spared for time zones.
	case day.After(now.AddDate(0, 0, 1)) || day.Before(now.AddDate(0, 0, -maxDaysAgo-1)):
		return &refusal{http.StatusBadRequest, "Choose a day within the last 90 days."}
	case hours <= 0 || math.Mod(hours, 0.25) != 0:
		return &refusal{http.StatusBadRequest, "Give the hours in quarters, such as 7.5 or 0.25."}
	case task == "" || utf8.RuneCountInString(task) > maxTask || !utf8.ValidString(task) || strings.ContainsFunc(task, unicode.IsControl):
		return &refusal{http.StatusBadRequest, "Name the task in one line of up to 200 characters."}
	}

	s.mu.Lock()
	defer s.mu.Unlock()
	total := hours
	for _, e := range s.entries {
		if e.owner == who.Subject && e.Day.Equal(day) {
			total += e.Hours
		}
	}
	if total > 24 {
		return &refusal{http.StatusBadRequest, "That would be more than 24 hours in one day."}
	}
	s.entries = append(s.entries, entry{ID: len(s.entries) + 1, owner: who.Subject, Email: who.Email, Day: day, Hours: hours, Task: task})
	return nil
}

func (s *sheet) approve(who *verify.Claims, id int) *refusal {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case !who.HasRole(managerRole):
		return &refusal{http.StatusForbidden, "Only a manager can approve hours."}
	case id < 1 || id > len(s.entries):
		return &refusal{http.StatusNotFound, "There is no such entry."}
	case s.entries[id-1].owner == who.Subject:
		return &refusal{http.StatusForbidden, "Another manager has to approve your own hours."}
	case s.entries[id-1].ApprovedBy != "":
		return &refusal{http.StatusConflict, "Those hours are approved already."}
	}
	s.entries[id-1].ApprovedBy = who.Email
	return nil
}

// list returns a person's own entries and those that they may approve, newest first.
func (s *sheet) list(who *verify.Claims) (own, waiting []entry) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, e := range slices.Backward(s.entries) {
		if e.owner == who.Subject {
			own = append(own, e)
		} else if e.ApprovedBy == "" && who.HasRole(managerRole) {
			waiting = append(waiting, e)
		}
	}
	return own, waiting
}
