/** Tells whether two names stand for one time zone. */

const UTC = /^(etc\/)?(utc|uct|gmt|gmt0|greenwich|universal|zulu|z)$/;
const OFFSET = /^(?:utc|gmt)?([+-])(\d\d):?(\d\d)?$/;
/** These names count hours westward, as POSIX does. */
const POSIX_OFFSET = /^(?:etc\/gmt([+-])(\d\d?)|gmt[+-]0)$/;

/** Only names that the time zone database has are kept, so it stays small. */
const resolved = new Map<string, string>();

/** Follows a link of the time zone database, such as from US/Eastern to America/New_York. */
function resolve(name: string): string {
  try {
    const zone =
      resolved.get(name) ?? new Intl.DateTimeFormat("en", { timeZone: name }).resolvedOptions().timeZone;
    resolved.set(name, zone);
    return zone;
  } catch {
    return name;
  }
}

/** A zone with a fixed offset is known by its minutes east of UTC. */
function identityOf(zone: string): string | number {
  const name = zone.toLowerCase();
  if (UTC.test(name)) return 0;
  const posix = POSIX_OFFSET.exec(name);
  const offset = posix ?? OFFSET.exec(name);
  if (!offset) return resolve(name);
  const [, sign, hours = 0, minutes = 0] = offset;
  const isEast = (sign === "+") !== Boolean(posix);
  return (isEast ? 1 : -1) * (60 * Number(hours) + Number(minutes));
}

/** The empty name means no zone, which differs from every zone. */
export function sameZone(a = "", b = ""): boolean {
  return a === b || (a !== "" && b !== "" && identityOf(a) === identityOf(b));
}
