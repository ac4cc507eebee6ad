"""What every solver's call shares: reading arguments, threads, stops and monitoring."""
