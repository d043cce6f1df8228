"""The `ocp` command. Each command lives in its own module and is loaded on use."""
