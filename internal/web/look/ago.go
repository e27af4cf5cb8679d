package look

import "time"

// Ago says how long ago something was, as the server does not know the reader's
// time zone. Text is the id of a message that counts Count units, if there are any.
type Ago struct {
	Text  string
	Count int
}

// AgoWords are the ids of one such sentence, for each unit.
type AgoWords struct{ Now, Minutes, Hours, Days string }

// Since words the time from then to now.
func (w AgoWords) Since(then, now time.Time) Ago {
	const day = 24 * time.Hour
	switch passed := now.Sub(then); {
	case passed >= day:
		return Ago{w.Days, int(passed / day)}
	case passed >= time.Hour:
		return Ago{w.Hours, int(passed / time.Hour)}
	case passed >= time.Minute:
		return Ago{w.Minutes, int(passed / time.Minute)}
	}
	return Ago{Text: w.Now}
}
