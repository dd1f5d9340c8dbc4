/** A client's certificate that the roots of `clientCa` vouch for. */
export interface ClientCertificate {
  /** Its subject by attribute, such as `CN`. One that is repeated has a list. */
  readonly subject: Readonly<Record<string, string | readonly string[] | undefined>>;
  /** Its SHA-256 hash, as pairs of hex digits with colons between them. */
  readonly fingerprint: string;
}
