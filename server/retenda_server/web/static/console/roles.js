// What each role may do, so that the console offers nothing that the server would refuse.

export const ROLES = {
  admin: { title: "Admin", about: "does everything", may: ["lead", "audit", "add", "settle"] },
  auditor: { title: "Auditor", about: "reads totals and the log", may: ["audit"] },
  intake: { title: "Intake", about: "adds subscribers", may: ["add"] },
  billing: { title: "Billing", about: "handles settlements and erasures", may: ["settle"] },
};

/**
 * Each is true or false. `lead`: create, start and cancel events, and handle rosters and tokens.
 * `audit`: see rounds, outlooks and the log. `add`: add subscribers. `settle`: export settlements,
 * see erasures, and acknowledge both.
 */
export const rightsOf = (role) =>
  Object.fromEntries(ROLES.admin.may.map((right) => [right, ROLES[role].may.includes(right)]));
