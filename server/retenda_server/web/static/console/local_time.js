// Times on the operator's own clock, which shows an hour twice in autumn and skips one in spring.

const [MINUTE, DAY] = [60_000, 86_400_000];

const offsetAt = (moment) => -MINUTE * new Date(moment).getTimezoneOffset();

/** What the clock shows at a moment, as a `datetime-local` input takes it. */
export const clockAt = (moment) => new Date(moment + offsetAt(moment)).toISOString().slice(0, 19);

/** The moments that a reading gives with the offsets before and after any change, earlier first. */
export function candidatesFor(clock) {
  const asUtc = Date.parse(`${clock}Z`);
  const moments = [asUtc - offsetAt(asUtc - DAY), asUtc - offsetAt(asUtc + DAY)];
  return [...new Set(moments)].sort((a, b) => a - b);
}

/** The moments at which the clock shows this: one, two or none. */
export const momentsAt = (clock) =>
  candidatesFor(clock).filter((moment) => moment + offsetAt(moment) === Date.parse(`${clock}Z`));
