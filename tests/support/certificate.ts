import { selfSigned } from "../../hosting/tls/self-signed.ts";

const DAY = 86_400_000;

/** A certificate and key for localhost, 127.0.0.1 and ::1, made afresh for each test file. */
export const certificate = await selfSigned(new Date(Date.now() - DAY), new Date(Date.now() + DAY));
