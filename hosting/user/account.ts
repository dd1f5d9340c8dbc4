import { messageOf, quote } from "../../engine/util/text.ts";
import { StartFault } from "../fault.ts";

export interface Account {
  name: string;
  uid: number;
  gid: number;
}

const PASSWD_FILE = "/etc/passwd";

/** Finds an account by its name or number. */
export function findAccount(user: string): Account {
  let text: string;
  try {
    text = Deno.readTextFileSync(PASSWD_FILE);
  } catch (error) {
    throw new StartFault(`user: cannot read ${PASSWD_FILE}: ${messageOf(error)}`);
  }
  const accounts = text.matchAll(/^([^:\n]+):[^:\n]*:(\d+):(\d+):/gm)
    .map(([, name, uid, gid]) => ({ name, uid: Number(uid), gid: Number(gid) })).toArray();
  const account = accounts.find(({ name }) => name === user) ??
    accounts.find(({ uid }) => String(uid) === user);
  if (!account) throw new StartFault(`user: there is no account ${quote(user)} in ${PASSWD_FILE}`);
  if (account.uid === 0 || account.gid === 0) {
    throw new StartFault(`user: ${quote(user)} is root or in root's group; pick another account`);
  }
  return account;
}
