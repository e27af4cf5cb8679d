package pages

import "time"

// ago says how long ago something was, as the server does not know the reader's
// time zone. Text is the id of a message that counts Count units, if there are any.
type ago struct {
	Text  string
	Count int
}

// agoWords are the ids of one such sentence, for each unit.
type agoWords struct{ now, minutes, hours, days string }

var (
	lastActive = agoWords{"pages.devices.active_now", "pages.devices.active_minutes", "pages.devices.active_hours", "pages.devices.active_days"}
	lastUsed   = agoWords{"pages.security.used_now", "pages.security.used_minutes", "pages.security.used_hours", "pages.security.used_days"}
)

const day = 24 * time.Hour

func since(then, now time.Time, words agoWords) ago {
	switch passed := now.Sub(then); {
	case passed >= day:
		return ago{words.days, int(passed / day)}
	case passed >= time.Hour:
		return ago{words.hours, int(passed / time.Hour)}
	case passed >= time.Minute:
		return ago{words.minutes, int(passed / time.Minute)}
	}
	return ago{Text: words.now}
}
