package saml

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/beevik/etree"
)

// The limits. Anyone can post a message, so they are applied before a key is used, most
// before a tree is built, and again to an assertion once it is decrypted.
const (
	// MaxMessageSize is in bytes, after base64 and after inflating.
	MaxMessageSize = 256 << 10
	// MaxMetadataSize is in bytes.
	MaxMetadataSize = 512 << 10
	// MaxDepth is how deep elements may nest.
	MaxDepth = 32
	// MaxElements is for a whole document, and counts comments too.
	MaxElements = 5000
	// MaxSignatures is for a message: its own and its assertion's.
	MaxSignatures = 2
	// MaxEncryptedKeys is for a message, which has one for each encrypted attribute.
	MaxEncryptedKeys = 32

	// Checking a signature copies all prefixes in scope for each element, and sorts its attributes.
	maxPrefixes   = 64
	maxAttributes = 32
	// Canonical XML repeats a namespace at each use, and each copy of the scope reads every prefix.
	maxNamespaceBytes = 256
	maxPrefixBytes    = 64
	// maxPrefixListBytes is for the prefixes that a signature lists, of which a set is built.
	maxPrefixListBytes = 1024
	// maxSignatureNodes is for the elements and attributes of one signature, which are put in
	// canonical form for each certificate, before its key is tried.
	maxSignatureNodes = 200
	// maxLeaves is for attributes and runs of text together, which cost as much as elements.
	maxLeaves = 2 * MaxElements
)

const (
	nsProtocol  = "urn:oasis:names:tc:SAML:2.0:protocol"
	nsAssertion = "urn:oasis:names:tc:SAML:2.0:assertion"
	nsMetadata  = "urn:oasis:names:tc:SAML:2.0:metadata"
	nsSignature = "http://www.w3.org/2000/09/xmldsig#"
	nsEncrypted = "http://www.w3.org/2001/04/xmlenc#"

	byteOrderMark = "\uFEFF"
	whiteSpace    = " \t\r\n"
)

// document is XML that is within the limits.
type document struct {
	text []byte
	root *etree.Element
	// count is of elements by local name, so that none hides behind a namespace.
	count map[string]int
}

// parse's errors complete a sentence about the document, and quote nothing of it.
func parse(text []byte, maxSize int) (*document, error) {
	if len(text) > maxSize {
		return nil, tooLarge(maxSize)
	}
	text = bytes.TrimLeft(text, byteOrderMark+whiteSpace)
	count, err := survey(text)
	if err != nil {
		return nil, err
	}
	tree := etree.NewDocument()
	tree.ReadSettings.CharsetReader = asUTF8
	if tree.ReadFromBytes(text) != nil || len(tree.ChildElements()) != 1 {
		return nil, errNotXML
	}
	if slices.ContainsFunc(tree.FindElements("//Signature"), func(el *etree.Element) bool { return nodesIn(el) > maxSignatureNodes }) {
		return nil, fmt.Errorf("has a signature of more than %d elements and XML attributes", maxSignatureNodes)
	}
	return &document{text, tree.Root(), count}, nil
}

func nodesIn(el *etree.Element) int {
	nodes := 1 + len(el.Attr)
	for _, inner := range el.ChildElements() {
		nodes += nodesIn(inner)
	}
	return nodes
}

var errNotXML = errors.New("is not well-formed XML")

func tooLarge(maxSize int) error { return fmt.Errorf("is larger than %d KiB", maxSize>>10) }

// asUTF8 ignores the declared encoding, which pasted text keeps from the file it came from.
func asUTF8(_ string, input io.Reader) (io.Reader, error) { return input, nil }

func survey(text []byte) (map[string]int, error) {
	decoder := xml.NewDecoder(bytes.NewReader(text))
	decoder.CharsetReader = asUTF8
	count, prefixes := map[string]int{}, map[string]bool{}
	for depth, elements, leaves := 0, 0, 0; ; {
		token, err := decoder.RawToken()
		if errors.Is(err, io.EOF) && depth == 0 {
			return count, nil
		} else if err != nil {
			return nil, errNotXML
		}
		switch token := token.(type) {
		case xml.Directive:
			return nil, errors.New("has a DTD or another directive, which is not allowed")
		case xml.ProcInst:
			if elements++; depth > 0 {
				return nil, errors.New("has a processing instruction, which is not allowed")
			}
		case xml.Comment:
			elements++
		case xml.CharData:
			leaves++
		case xml.EndElement:
			depth--
		case xml.StartElement:
			depth++
			elements++
			leaves += len(token.Attr)
			count[token.Name.Local]++
			for _, attribute := range token.Attr {
				if err := checkNamespace(token.Name, attribute); err != nil {
					return nil, err
				}
				if attribute.Name.Space == "xmlns" {
					prefixes[attribute.Name.Local] = true
				}
			}
			if len(token.Attr) > maxAttributes || len(prefixes) > maxPrefixes {
				return nil, errors.New("has too many XML attributes or namespaces")
			}
		}
		if depth > MaxDepth {
			return nil, fmt.Errorf("nests deeper than %d elements", MaxDepth)
		}
		if elements > MaxElements {
			return nil, fmt.Errorf("has more than %d elements", MaxElements)
		}
		if leaves > maxLeaves {
			return nil, fmt.Errorf("has more than %d XML attributes and runs of text", maxLeaves)
		}
	}
}

// checkNamespace bounds what checking a signature multiplies. It goes by local names, as
// the libraries do in places.
func checkNamespace(element xml.Name, attribute xml.Attr) error {
	switch name := attribute.Name; {
	case name.Space == "xmlns" && len(name.Local) > maxPrefixBytes:
		return fmt.Errorf("has a namespace prefix longer than %d bytes", maxPrefixBytes)
	case (name.Space == "xmlns" || name.Local == "xmlns") && len(canonicalValue.Replace(attribute.Value)) > maxNamespaceBytes:
		return fmt.Errorf("has a namespace longer than %d bytes", maxNamespaceBytes)
	case element.Local == "InclusiveNamespaces" && len(attribute.Value) > maxPrefixListBytes:
		return fmt.Errorf("has a PrefixList longer than %d bytes", maxPrefixListBytes)
	}
	return nil
}

// canonicalValue escapes an attribute as canonical XML does, which can make it six times as long.
var canonicalValue = strings.NewReplacer("&", "&amp;", "<", "&lt;", `"`, "&quot;", "\t", "&#x9;", "\n", "&#xA;", "\r", "&#xD;")

func is(el *etree.Element, namespace, name string) bool {
	return el != nil && el.Tag == name && el.NamespaceURI() == namespace
}

// children, child, attr and textOf take nil for an element that is absent.
func children(el *etree.Element, namespace, name string) (found []*etree.Element) {
	if el == nil {
		return nil
	}
	for _, candidate := range el.ChildElements() {
		if is(candidate, namespace, name) {
			found = append(found, candidate)
		}
	}
	return found
}

func child(el *etree.Element, namespace string, path ...string) *etree.Element {
	for _, name := range path {
		found := children(el, namespace, name)
		if len(found) == 0 {
			return nil
		}
		el = found[0]
	}
	return el
}

// attr differs from etree's, which would take xmlns:ID, that no signature covers, for ID.
func attr(el *etree.Element, name string) string {
	if el != nil {
		for _, attribute := range el.Attr {
			if attribute.Space == "" && attribute.Key == name {
				return attribute.Value
			}
		}
	}
	return ""
}

// textOf joins the text around comments.
func textOf(el *etree.Element) string {
	var text strings.Builder
	if el != nil {
		for _, token := range el.Child {
			if data, ok := token.(*etree.CharData); ok {
				text.WriteString(data.Data)
			}
		}
	}
	return text.String()
}

// detach returns a copy of el that declares the namespaces in scope at parent.
func detach(el, parent *etree.Element) *etree.Element {
	el = el.Copy()
	declared := map[string]bool{}
	for _, attribute := range el.Attr {
		declared[attribute.FullKey()] = true
	}
	for ; parent != nil; parent = parent.Parent() {
		for _, attribute := range parent.Attr {
			if key := attribute.FullKey(); (key == "xmlns" || attribute.Space == "xmlns") && !declared[key] {
				declared[key] = true
				el.CreateAttr(key, attribute.Value)
			}
		}
	}
	return el
}

// serialize escapes the white space that a parser would change, as that breaks signatures.
func serialize(el *etree.Element) []byte {
	var text bytes.Buffer
	el.WriteTo(&text, &etree.WriteSettings{CanonicalText: true, CanonicalAttrVal: true})
	return text.Bytes()
}

func replace(old, with *etree.Element) {
	old.Parent().InsertChildAt(old.Index(), with)
	old.Parent().RemoveChild(old)
}
