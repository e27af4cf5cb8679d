// Package imported holds only tests, in which imported users meet a real server.
package imported
