package factor

import (
	"cmp"
	"context"
	"slices"
	"strconv"
	"time"

	"github.com/doorward-auth/doorward/internal/core/challenge"
	"github.com/doorward-auth/doorward/internal/core/notice"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/infra/config"
	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/infra/limit"
	"github.com/doorward-auth/doorward/internal/infra/sms"
)

const (
	maxPhone = 64
	// confirmTextWithin is how long the code for a new number is good.
	confirmTextWithin = 10 * time.Minute
)

func (s *Service) beginSMS(ctx context.Context, tx *db.Tx, t *tenant.Tenant, u *user.User, holder, phone string) (Setup, error) {
	if !t.Policy.MFA.SMSDelivered {
		return Setup{}, refusal.MethodUnavailable.Saying("This server has no way to send text messages.")
	}
	if err := refusal.RequireText("phone", phone, maxPhone); err != nil {
		return Setup{}, err
	}
	number, err := sms.ParseNumber(phone)
	if err != nil {
		return Setup{}, refusal.Invalid("phone", "%s", err)
	}
	f := s.newFactor(u, SMS)
	f.Name = sms.Mask(number.E164)
	if err := s.hold(ctx, tx, t, f, holder, number.E164); err != nil {
		return Setup{}, err
	}
	code := challenge.Short{Purpose: challenge.TextedCode, UserID: u.ID, Scope: f.ID}
	return Setup{Phone: number.E164}, s.text(ctx, tx, t, f, number, code, s.now().Add(confirmTextWithin))
}

// textedCode names the factor, so that a code stops when its number is replaced.
func textedCode(f *Factor, holder string) challenge.Short {
	return challenge.Short{Purpose: challenge.TextedCode, UserID: f.UserID, Scope: holder + " " + f.ID}
}

func (s *Service) sendText(ctx context.Context, tx *db.Tx, t *tenant.Tenant, u *user.User, holder string, until time.Time) (Sent, error) {
	factors, err := listOf(ctx, tx, t, u, SMS)
	if err != nil || len(factors) == 0 || !t.Policy.MFA.SMSDelivered {
		return Sent{}, cmp.Or(err, error(refusal.MethodUnavailable))
	}
	phone, err := open[string](t, factors[0])
	if err != nil {
		return Sent{}, err
	}
	// A number that was proved stays good, whatever newer numbering plans make of it.
	number, _ := sms.ParseNumber(phone)
	number.E164 = phone
	return Sent{To: sms.Mask(phone)}, s.text(ctx, tx, t, factors[0], number, textedCode(factors[0], holder), until)
}

// text sends a code, within the limits that keep someone from running up the bill
// with numbers whose fees they share.
func (s *Service) text(ctx context.Context, tx *db.Tx, t *tenant.Tenant, f *Factor, to sms.Number, short challenge.Short, until time.Time) error {
	if allowed := t.Policy.MFA.SMSCountries; len(allowed) > 0 && !slices.Contains(allowed, to.Country) {
		return refusal.CountryNotAllowed
	}
	if err := s.countText(t, f, to); err != nil {
		return err
	}
	code, err := short.Issue(ctx, tx, t, until)
	if err != nil {
		return err
	}
	return s.post.Text(ctx, tx, t, notice.Text{To: to.E164, Code: code, Expires: until})
}

// countText keeps separate counts for numbers that are proved and those that are
// not. Anyone can use up the latter, and must not stop sign-ins by that.
func (s *Service) countText(t *tenant.Tenant, f *Factor, to sms.Number) error {
	limits, class := t.Policy.Limits, t.ID+" "+strconv.FormatBool(f.holder == "")+" "
	var spent []func()
	for _, l := range []struct {
		counter *limit.Counter
		rate    config.Rate
		key     string
	}{
		{s.textsPerUser, limits.SMSUser, class + f.UserID},
		{s.textsPerNumber, limits.SMSNumber, class + to.E164},
		{s.textsPerTenant, limits.SMSTenant, class},
	} {
		if wait := l.counter.Spend(l.rate, l.key); wait > 0 {
			for _, refund := range spent {
				refund()
			}
			return refusal.Limited("SMS", l.rate, wait)
		}
		spent = append(spent, func() { l.counter.Refund(l.key) })
	}
	return nil
}
