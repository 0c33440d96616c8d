// What each role may do, so that the console offers nothing that the server would refuse.

export const ROLES = {
  admin: { title: "Admin", about: "does everything", may: ["lead", "audit", "add", "settle"] },
  auditor: { title: "Auditor", about: "reads totals and the log", may: ["audit"] },
  intake: { title: "Intake", about: "adds subscribers", may: ["add"] },
  billing: { title: "Billing", about: "handles settlements and erasures", may: ["settle"] },
};

/**
 * Each is true or false. `lead`: create, start and cancel events, and handle rosters and tokens.
 * `audit`: see rounds, outlooks, reports and the log. `add`: add subscribers, look them up and
 * revoke for them. `settle`: export settlements, see erasures and payments, and acknowledge them.
 */
export const rightsOf = (role) =>
  Object.fromEntries(ROLES.admin.may.map((right) => [right, ROLES[role].may.includes(right)]));
