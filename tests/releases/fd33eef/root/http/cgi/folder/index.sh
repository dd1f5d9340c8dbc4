printf '202 Accepted\r\n\r\n%s' "$PATH_INFO"
