package source

import (
	"cmp"
	"strings"

	"github.com/doorward-auth/doorward/internal/infra/password/foreign"
	"github.com/doorward-auth/doorward/internal/infra/rows"
)

func (p *person) readPassword() {
	switch plain, marked := foreign.Plain(p.hash); {
	case marked:
		p.Password.Plain = plain
	// Django marks with "!" that there is no password, and Unix with "!" or "*".
	case rows.Placeholder(p.hash), p.hash == "*", p.hash[0] == '!':
		// Else everybody without a password would get the same one.
		if !rows.Placeholder(strings.TrimSpace(p.plain)) {
			p.Password.Plain = p.plain
		}
	default:
		p.readHash()
	}
}

func (p *person) readHash() {
	p.Password.Hash = p.hash
	// Any other form says for itself what it is.
	if strings.ContainsAny(p.hash, "${:") {
		return
	}
	digest := p.in.set.options.Digest
	if p.in.format.bareMD5 {
		digest = cmp.Or(digest, "md5")
	}
	isHex := len(p.hash) >= 32 && len(p.hash) != 80 && strings.Trim(p.hash, "0123456789abcdefABCDEF") == ""
	switch {
	case digest == "" && isHex:
		p.Password = Password{Problem: "The password hash is a bare digest, which does not say how it was made. Name the algorithm with --digest."}
	case digest == "":
	case p.saltBefore != "" || p.saltAfter != "":
		salted := foreign.Auth0{Algorithm: digest, SaltPrefix: p.saltBefore, SaltSuffix: p.saltAfter}
		if salted.Hash.Value, salted.Hash.Encoding = p.hash, "base64"; isHex {
			salted.Hash.Encoding = "hex"
		}
		p.setHash(salted.Encode())
	default:
		// What is no such digest may be one of ASP.NET's, which have no prefix either.
		if text, err := foreign.Bare(digest, p.hash); err == nil || isHex {
			p.setHash(text, err)
		}
	}
}

// readsPassword reports whether the format decides the password, and not --map.
func (p *person) readsPassword() bool {
	return p.reads(passwordHashField) && !p.in.bound.has(plainPasswordField)
}

func (p *person) setHash(text string, err error) {
	if p.Password = (Password{Hash: text}); err != nil {
		p.Password = Password{Problem: "The password hash " + err.Error() + "."}
	}
}
