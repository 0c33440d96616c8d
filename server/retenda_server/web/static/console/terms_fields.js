// Every field of an event's terms, in the order of the form. The server alone judges the values.
// An empty field is left out, so `otherwise` only shows the default that the server then applies.

const RATIONINGS = {
  "minor-first": "Smallest offers first",
  "major-first": "Largest offers first",
  proportional: "In proportion",
  random: "In random order",
};
const PAYMENTS = { "as-quoted": "As quoted in each round", uniform: "All at the last price" };
export const SCHEDULES =
  { ladder: "Ladder", adaptive: "Adaptive", linear: "Linear", geometric: "Geometric" };
const STANDING = { true: "They may leave an offer and go", false: "They must answer live" };
const TRUSTEE = { "": "The server’s, if it has one", true: "Required", false: "None" };

const of = (type) => (path, label, more) => ({ path, label, type, ...more });
const [text, texts, number, decimal, time, choice] =
  ["text", "texts", "number", "decimal", "time", "choice"].map(of);

/** The first has all that is required. The form folds the others away. */
export const GROUPS = [
  {
    title: "Its name, and what erasure costs you",
    about: "The command “retenda calibrate” fits the figures to your own model. " +
      "Subscribers see only a, A1, A2 and A3. Keeping y of d units costs:",
    formula: "α·(A1·a^(A2·(d−y)) − A3) + β·T0·y",
    fields: [
      text("name", "Name"),
      number("cost.alpha", "α: cost of all accuracy", { example: 1500 }),
      number("cost.beta", "β: cost of retraining time", { example: 1 }),
      number("cost.T0", "T0: retraining time per unit", { example: 2.85e-4 }),
      number("cost.A1", "A1: scale of the loss", { example: 0.1 }),
      number("cost.A2", "A2: growth per unit erased", { example: 3.33e-5 }),
      number("cost.A3", "A3: offset", { example: 0 }),
      number("cost.a", "a: base", { example: Math.E }),
    ],
  },
  {
    title: "What subscribers are asked",
    about: "They see all of this on their invitation.",
    fields: [
      text("unit", "Unit of data", { otherwise: "record" }),
      text("currency", "Currency", { otherwise: "EUR" }),
      number("retention_days", "Consent lasts", { otherwise: "365", suffix: "days" }),
    ],
  },
  {
    title: "Who asks, and what for",
    about: "The invitation leads with these. Without them, subscribers cannot know what they " +
      "consent to. Each can be given in several languages, by tags such as en or de-AT.",
    fields: [
      texts("operator_name", "Operator’s name"),
      texts("purpose", "Purpose", { isParagraph: true }),
      texts("data_description", "What the data is", { isParagraph: true }),
      texts("contact", "Contact", { isParagraph: true }),
      texts("privacy_url", "Privacy notice", { help: "An https link." }),
    ],
  },
  {
    title: "Prices, and the model’s size",
    about: "The ladder starts low, and leaves you the most. The adaptive schedule takes fewer " +
      "rounds, but can pay out all that the data saves. Neither has anything to tune.",
    fields: [
      choice("schedule.kind", "Schedule", { options: SCHEDULES }),
      decimal("schedule.start", "First price", { onlyFor: ["linear", "geometric"] }),
      decimal("schedule.step", "Step", { onlyFor: ["linear"] }),
      decimal("schedule.ratio", "Ratio", { onlyFor: ["geometric"] }),
      decimal("budget", "Budget", { help: "The most that the event may pay in all." }),
      choice("payment", "Payment", { options: PAYMENTS }),
      choice("rationing", "Rationing", { options: RATIONINGS }),
      choice("buyout", "Buyout of what is left", { options: { true: "Offer one", false: "None" } }),
      number("lot", "Units in a lot", { otherwise: "1" }),
      number("held_units", "Held units", { otherwise: "0", help: "Not up for erasure." }),
      number("model_units", "Or: all units in the model",
        { help: "It stays right as the roster grows." }),
    ],
  },
  {
    title: "How subscribers answer",
    about: "Most answer once and close the page. A trustee keeps their offers from this server, " +
      "which then sees only sums. With a trustee, nobody answers live.",
    fields: [
      choice("standing", "Standing offers", { options: STANDING }),
      choice("trustee", "Trustee", { options: TRUSTEE }),
    ],
  },
  {
    title: "Timing",
    about: "A round closes sooner once everyone has answered. Times are in your own time zone.",
    fields: [
      number("round_seconds", "Round length", { otherwise: "30", suffix: "seconds" }),
      number("max_rounds", "Most rounds", { otherwise: "1000" }),
      time("starts_at", "Starts by itself at", { help: "Leave it empty to start by hand." }),
      time("ends_by", "Ends by", { help: "It then settles as it stands." }),
    ],
  },
];

export const valueAt = (terms, path) => path.split(".").reduce((part, key) => part?.[key], terms);
