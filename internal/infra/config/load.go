package config

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"
)

const (
	defaultEnvFile = ".env"
	maxFileBytes   = 1 << 20
	// fileSuffix turns the name of a secret into that of a file holding it.
	fileSuffix = "_FILE"
)

// Load reads the settings from environ, in the form of os.Environ, and takes
// those that it lacks from envFile. An empty envFile means .env in the working
// directory, if there is one. An empty value counts as none.
func Load(environ []string, envFile string) (*Config, error) {
	environment := source{}
	for _, pair := range environ {
		name, text, _ := strings.Cut(pair, "=")
		environment[name] = value{text: text}
	}

	if envFile == "" {
		// A directory of that name is a Python virtual environment.
		if info, err := os.Stat(defaultEnvFile); errors.Is(err, fs.ErrNotExist) || err == nil && info.IsDir() {
			return build(environment)
		}
		envFile = defaultEnvFile
	}
	file, err := readEnvFile(envFile)
	if err != nil {
		return nil, err
	}
	return build(environment, file)
}

// Parse is Load for settings that are already at hand. It reads no .env file,
// and Parse(nil) returns the defaults.
func Parse(values map[string]string) (*Config, error) {
	given := source{}
	for name, text := range values {
		given[name] = value{text: text}
	}
	return build(given)
}

// A source is the environment or a .env file.
type source map[string]value

// A value is what a source holds under one name.
type value struct {
	text string
	// origin is a file and line, or empty for the environment.
	origin string
	// file is where a secret was read from, if it was given as NAME_FILE.
	file string
	// from is empty for the environment, until the value is kept for tenants.
	from Source
	// err is set when the line could not be read. It matters only if the
	// value is used: the line may be another program's, or overridden.
	err error
}

func (v value) isSet() bool {
	return v.err != nil || trim(v.text) != "" || v.from == FromTenant
}

// A draft is a Config being filled in.
type draft struct {
	Config
	// debug and limitsOn only modify other settings.
	debug, limitsOn bool
	// passkeyOrigins are the web's and the apps' together.
	passkeyOrigins []string

	given    map[string]value
	problems map[string]error
}

func build(sources ...source) (*Config, error) {
	d := &draft{given: map[string]value{}, problems: map[string]error{}}
	settings := d.settings()
	preset, _ := presetIn(sources...)
	d.environment, sources = source{}, append(sources, preset.values())
	for _, s := range settings {
		d.read(s, sources)
		if v, given := d.given[s.name]; given && s.owner != nobody && v.from != FromPreset {
			d.environment[s.name] = value{text: v.text, from: FromEnvironment}
		}
	}
	d.derive()
	d.checkCombinations()
	d.checkVault()

	var problems []error
	for _, s := range settings {
		if err := d.problems[s.name]; err != nil {
			problems = append(problems, s.explain(d.given[s.name].origin, err))
		}
	}
	if len(problems) > 0 {
		return nil, errors.Join(problems...)
	}
	return &d.Config, nil
}

// read applies the default of s, then its value from the first source that has one.
func (d *draft) read(s setting, sources []source) {
	if s.fallback != "" {
		d.refuse(s.name, s.kind.parse(s.fallback))
	}
	for _, src := range sources {
		if v := src.lookup(s); v.isSet() {
			d.given[s.name] = v
			d.refuse(s.name, v.err)
			if v.err == nil && v.text != "" {
				d.refuse(s.name, s.kind.parse(s.clean(v.text)))
			}
			return
		}
	}
}

func (d *draft) has(name string) bool {
	_, ok := d.given[name]
	return ok
}

// refuse records err, if any, against a setting. The first cause found stands,
// as later ones tend to follow from it.
func (d *draft) refuse(name string, err error) {
	if d.problems[name] == nil {
		d.problems[name] = err
	}
}

// lookup returns the value of s, which for a secret may be in a file.
func (src source) lookup(s setting) value {
	direct, indirect := src[s.name], src[s.name+fileSuffix]
	switch {
	case !s.secret || !indirect.isSet():
		return direct
	case direct.isSet():
		direct.err = fmt.Errorf("is set together with %s%s; keep one of them", s.name, fileSuffix)
		return direct
	}

	if indirect.err == nil {
		indirect.file = trim(indirect.text)
		indirect.text, indirect.err = readSecret(indirect.file)
	}
	if indirect.err != nil {
		indirect.err = fmt.Errorf("cannot be read from %s%s: %w", s.name, fileSuffix, indirect.err)
	}
	return indirect
}

func readSecret(path string) (string, error) {
	data, err := readFile(path)
	if err != nil {
		return "", err
	}
	secret := decode(data)
	// Taken as "unset", a mount that failed would start the server on another
	// database or without its mail.
	if trim(secret) == "" {
		return "", errors.New("the file is empty")
	}
	return secret, checkText(secret)
}

// readFile reads a small file. Its errors leave out the path, which is the
// secret itself when NAME_FILE was mistaken for NAME.
func readFile(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, withoutPath(err)
	}
	defer file.Close()

	data, err := io.ReadAll(io.LimitReader(file, maxFileBytes+1))
	if err != nil {
		return nil, withoutPath(err)
	}
	if len(data) > maxFileBytes {
		return nil, errors.New("the file is larger than 1 MiB")
	}
	return data, nil
}

func withoutPath(err error) error {
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		return pathErr.Err
	}
	return err
}
