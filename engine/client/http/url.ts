export function isHttp({ protocol }: URL): boolean {
  return protocol === "http:" || protocol === "https:";
}

/** A URL's user and password, percent-decoded to one character for each byte. */
export function credentialsOf({ username, password }: URL): [string, string] | undefined {
  return username || password ? [decode(username), decode(password)] : undefined;
}

function decode(text: string): string {
  return text.replace(/%([\da-f]{2})/gi, (_, hex) => String.fromCharCode(parseInt(hex, 16)));
}
