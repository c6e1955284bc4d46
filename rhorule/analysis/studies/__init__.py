"""Many runs: their `design`, their `running`, their `storage` and their statistics."""
