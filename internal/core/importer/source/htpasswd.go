package source

import "strings"

// htpasswd has a line "name:hash" for each user, which nginx lets a comment follow.
type htpasswd struct{}

func isHtpasswd(head string) bool {
	lines, hashes := 0, 0
	for line := range strings.Lines(head) {
		if line = strings.TrimSpace(line); line == "" || line[0] == '#' {
			continue
		}
		lines++
		name, rest, _ := strings.Cut(line, ":")
		hash, _, _ := strings.Cut(rest, ":")
		hash = strings.TrimSpace(hash)
		// Below a table's first row, such lines are the text of a cell.
		delimited := strings.ContainsAny(name, ",;\t|\"")
		if delimited && hashes == 0 {
			return false
		}
		// The oldest form of crypt has 13 characters and no prefix.
		if !delimited && (strings.HasPrefix(hash, "$") || strings.HasPrefix(hash, "{") ||
			len(hash) == 13 && !strings.ContainsAny(hash, " ,;\t|")) {
			hashes++
		}
	}
	return hashes > 0 && 3*hashes >= lines
}

func (htpasswd) rows(in *input, visit func(*row) error) error {
	username, email, password := in.columns.named("username"), in.columns.named("email"), in.columns.named("password")
	for next, more := in.reader.Line(); more; next, more = in.reader.Line() {
		r := row{line: next.Line, problem: rowProblem(next.Problem)}
		if r.problem == "" {
			line := strings.TrimSpace(next.Cells[0])
			if line == "" || line[0] == '#' {
				continue
			}
			name, rest, found := strings.Cut(line, ":")
			hash, _, _ := strings.Cut(rest, ":")
			login := username
			if strings.Contains(name, "@") {
				login = email
			}
			if r.cells = []cell{textCell(login, name), textCell(password, hash)}; !found {
				r.problem = "The row is not a name and a hash with a colon between them."
			}
		}
		if err := visit(&r); err != nil {
			return err
		}
	}
	return nil
}
