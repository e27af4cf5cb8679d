package importer

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/doorward-auth/doorward/internal/core/factor"
	"github.com/doorward-auth/doorward/internal/core/identity"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/user"
)

// verdict is what comes of a candidate, given who is here. A batch may be sifted more than once.
type verdict struct {
	outcome Outcome
	reason  string
	remarks []string
	factors []*factor.Factor
}

// known is who has the keys of a batch.
type known struct {
	users      map[user.Key]map[string]user.Holder
	identities map[identity.Key]bool
	// batch has the keys of its rows that have been accepted so far.
	batch map[string]bool
}

// sift gives each candidate its verdict, and returns those to store.
func (r *run) sift(ctx context.Context, batch []*candidate) (fresh []*candidate, err error) {
	sound := make([]*candidate, 0, len(batch))
	for _, c := range batch {
		switch {
		case c.skip != "":
			c.verdict = verdict{outcome: Skipped, reason: c.skip}
		case c.fault != "":
			c.verdict = verdict{outcome: Rejected, reason: c.fault}
		default:
			c.verdict = verdict{outcome: Imported}
			sound = append(sound, c)
		}
	}
	k, err := r.lookUp(ctx, sound)
	if err != nil {
		return nil, err
	}
	for _, c := range sound {
		if err := r.judge(ctx, c, k); refusal.From(err) != nil {
			c.outcome, c.reason = Rejected, err.Error()
		} else if err != nil {
			return nil, err
		}
		if c.outcome == Imported {
			fresh = append(fresh, c)
		}
	}
	if err := r.considerLoad(ctx, len(batch), len(fresh)); err != nil {
		return nil, err
	}
	if r.DryRun || r.load != nil {
		for key := range k.batch {
			r.claimed.add(key)
		}
	}
	return fresh, nil
}

func (r *run) lookUp(ctx context.Context, batch []*candidate) (k known, err error) {
	k = known{users: map[user.Key]map[string]user.Holder{}, batch: map[string]bool{}}
	if err := r.chooseIDs(ctx, batch); err != nil {
		return k, err
	}
	values, identities := map[user.Key][]string{}, []identity.Key{}
	for _, c := range batch {
		for _, key := range c.keys() {
			values[key.kind] = append(values[key.kind], key.value)
		}
		for _, i := range c.links.Identities {
			identities = append(identities, i.Key)
		}
	}
	for kind, wanted := range values {
		if k.users[kind], err = user.Holders(ctx, r.s.db, r.t, kind, wanted); err != nil {
			return k, err
		}
	}
	k.identities, err = identity.Taken(ctx, r.s.db, r.t, identities)
	return k, err
}

// chooseIDs lets a candidate keep its UUID, unless a client or a user of another tenant has that, or had at an earlier run.
func (r *run) chooseIDs(ctx context.Context, batch []*candidate) error {
	var ids []string
	for _, c := range batch {
		if c.ownID != "" {
			ids = append(ids, c.ownID, c.spareID)
		}
	}
	holders, err := user.Holders(ctx, r.s.db, r.t, user.KeyID, ids)
	for _, c := range batch {
		own := holders[c.ownID]
		if c.ID = cmp.Or(c.ownID, c.spareID); r.clientIDs[c.ownID] && own.ID == "" || own.Elsewhere || holders[c.spareID].ID != "" {
			c.ID, c.ExternalID = c.spareID, cmp.Or(c.ExternalID, r.IDPrefix+c.ownID)
			c.remarks = append(c.remarks, "The id is not free in this installation, so the user gets a new one. The old one is their external id, unless they had one.")
		}
	}
	return err
}

type userKey struct {
	kind        user.Key
	value, name string
}

// keys returns what nobody else may have, the id first. A username that is the address needs no look of its own.
func (c *candidate) keys() []userKey {
	keys := append(make([]userKey, 0, 4), userKey{user.KeyID, c.ID, "id"})
	if c.ExternalID != "" {
		keys = append(keys, userKey{user.KeyExternalID, c.ExternalID, "id"})
	}
	if c.Username != c.Email {
		keys = append(keys, userKey{user.KeyUsername, c.UsernameKey(), "username"})
	}
	return append(keys, userKey{user.KeyEmail, c.Email, "address"})
}

// judge refuses a candidate or finds it Present. Otherwise it claims the candidate's keys.
func (r *run) judge(ctx context.Context, c *candidate, k known) error {
	if here, found := r.findHere(c, k); found {
		if c.outcome = Present; here.Email != c.Email {
			c.reason = "The account that is here for the row has another address. It is left as it is."
		}
		return nil
	}
	var claims []string
	// A claim that an earlier row has made reads the same whether or not that row is stored yet.
	claim := func(name, key string, takenByEarlierRow, taken bool) error {
		switch {
		case takenByEarlierRow || k.batch[key] || r.claimed.has(key) || slices.Contains(claims, key):
			return refusal.InvalidInput.Saying("An earlier row has the same %s.", name)
		case taken && name == "id":
			return refusal.InvalidInput.Saying("An account with another address has this id, and is left as it is. If it is the same person, change their address there. If the file is of another system, set its ids apart with --id-prefix.")
		case taken:
			return refusal.InvalidInput.Saying("Another account has this %s, and is left as it is.", name)
		}
		claims = append(claims, key)
		return nil
	}
	for _, key := range slices.Backward(c.keys()) {
		holder, taken := k.users[key.kind][key.value]
		if err := claim(key.name, string(key.kind)+" "+key.value, holder.ImportedAt.Equal(r.began), taken); err != nil {
			return err
		}
	}
	for _, i := range c.links.Identities {
		if err := claim("linked account", fmt.Sprintf("identity %q", i.Key), false, k.identities[i.Key]); err != nil {
			return err
		}
	}
	if err := r.adoptFactors(c); err != nil {
		return err
	}
	for _, f := range c.factors {
		if f.Claim() == "" {
			continue
		}
		taken, err := f.Taken(ctx, r.s.db)
		if err := cmp.Or(err, claim("passkey or push device", "factor "+f.Claim(), false, taken)); err != nil {
			return err
		}
	}
	if err := r.makeRoom(c.Roles); err != nil {
		return err
	}
	if err := r.count(); err != nil {
		return err
	}
	for _, key := range claims {
		k.batch[key] = true
	}
	return nil
}

// findHere returns the candidate's account, if it was here before this run. An address alone does
// not show that, as a stranger may have registered it, unless the row has nothing else to go by
// and the account came by an import too.
func (r *run) findHere(c *candidate, k known) (user.Holder, bool) {
	before := func(h user.Holder) bool { return h.ID != "" && !h.ImportedAt.Equal(r.began) }
	byAddress := k.users[user.KeyEmail][c.Email]
	switch {
	case before(k.users[user.KeyID][c.ID]):
		return k.users[user.KeyID][c.ID], true
	case c.ExternalID != "":
		return byAddress, before(byAddress) && byAddress == k.users[user.KeyExternalID][c.ExternalID]
	}
	return byAddress, c.ownID == "" && before(byAddress) && !byAddress.ImportedAt.IsZero()
}

// adoptFactors refuses a user who would be left with none of their second factors, since
// their password alone would then open the account.
func (r *run) adoptFactors(c *candidate) error {
	lost, texted := slices.Clone(c.lostFactors), false
	for _, p := range c.portables {
		p.CreatedAt, p.LastUsedAt = r.past(p.CreatedAt), r.past(p.LastUsedAt)
		f, err := r.s.factors.Adopt(r.t, p, c.ID, c.ID == c.ownID)
		switch {
		case refusal.From(err) != nil:
			lost = append(lost, fmt.Sprintf("A second factor (%.10s) cannot come along: %s", p.Method, err))
		case err != nil:
			return err
		case f.Method == factor.SMS && texted:
			lost = append(lost, "A second number for text messages is left out, as an account has one.")
		default:
			c.factors, texted = append(c.factors, f), texted || f.Method == factor.SMS
		}
	}
	if c.MFAEnabled = len(c.factors) > 0; len(lost) > 0 && !c.MFAEnabled && !r.DropFactors {
		return refusal.InvalidInput.Saying("%s That would leave the user with none. --drop-factors imports them all the same.", lost[0])
	}
	if c.remarks = append(c.remarks, lost...); texted && !r.t.Policy.MFA.SMSDelivered {
		c.remarks = append(c.remarks, "The user's second factor is a text message, which these settings have no way to send.")
	}
	return nil
}

// makeRoom keeps one row's roles from failing its whole batch at the tenant's limit.
func (r *run) makeRoom(roles []string) error {
	const builtIn = 2
	unknown := slices.DeleteFunc(slices.Clone(roles), func(role string) bool { return r.roles[role] })
	if len(r.roles)+len(unknown) > user.MaxTenantRoles+builtIn {
		return refusal.TooManyItems.Saying("The user's roles would give the tenant more than %d.", user.MaxTenantRoles)
	}
	for _, role := range unknown {
		r.roles[role] = true
	}
	return nil
}

// count limits those who share the installation's disk and mail relay, and do not run it.
func (r *run) count() error {
	rate := r.t.Policy.Limits.Imports
	if r.DryRun || r.by.OfInstallation() || r.s.imported.Spend(rate, r.t.ID) == 0 {
		return nil
	}
	return refusal.TooManyItems.Saying("A tenant can import %d users a day. Import the same files again tomorrow, or ask the operator to.", rate.Max)
}
