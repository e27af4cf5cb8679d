// Doorward is a self-hosted authentication server. Run "doorward serve" to start it.
package main

import (
	"os"

	"github.com/doorward-auth/doorward/internal/cli"
)

func main() { os.Exit(cli.Main()) }
