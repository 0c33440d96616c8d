// Plays scripts of conversations to the page's modules, and returns the outcome of each step.
async (scripts) => {
  const load = (name) => import(`./static/join/device/${name}.js`);
  const { answerState, hello, leave, listToReseal, newRecord, receive, reopened, withdraw } =
    await load("participant");
  const { readMessage } = await load("messages");
  const { priceList } = await load("price_list");
  const { listingOf } = await load("sealing");
  const { blurred } = await load("supply");
  const { checkStatement } = await load("trustee");
  const { checkReceipt } = await load("receipt");

  async function play({ welcome, preferences, saved, keys, steps }) {
    let record = saved.page ? reopened({ welcome, ...saved.page }) : newRecord(welcome);
    record.preferences = preferences;
    hello(record, "token");
    let hasLooked = false;
    const said = (reply) => (reply ? { say: reply } : {});
    const actions = {
      connect: () => void hello(record, "token"),
      restart(step) {
        record = JSON.parse(JSON.stringify(record));
        if ("preferences" in step) preferences = step.preferences;
        record.preferences = preferences;
        hello(record, "token");
      },
      withdraw: () => withdraw(record),
      async leave({ steps, blur }) {
        const { welcome } = record;
        const isBlurred = blur ?? true;
        steps ??= priceList(isBlurred ? blurred(preferences, welcome.units) : preferences, welcome);
        return leave(record, await listingOf(steps, welcome));
      },
    };

    /** The page learns of a trustee before it connects, from the welcome that REST gives it. */
    async function look({ seat, trustee }) {
      hasLooked = true;
      if (!trustee) return;
      record.welcome = { ...record.welcome, seat, trustee };
      await checkStatement(record.welcome);
    }

    async function hear(message) {
      if (message?.type === "welcome" && !hasLooked) await look(message);
      const outcome = said(message && receive(record, message));
      const steps = message?.type === "welcome" && listToReseal(record);
      if (steps) return said(await actions.leave({ steps }));
      if (message?.type !== "result") return outcome;
      const { checks, unchecked } = await checkReceipt(record, keys);
      const fails = Object.keys(checks).find((name) => checks[name] === "failed");
      return { ...outcome, verdict: fails ? { fails } : { unchecked } };
    }

    const outcomes = [];
    for (const step of steps) {
      try {
        const own = record.journal.device ?? "00000001";
        if (step.do === "look") outcomes.push({ sees: answerState(record) });
        else if (step.do) outcomes.push(said(await actions[step.do](step)));
        else outcomes.push(await hear(readMessage(step.hear.replace("$own", own))));
      } catch (error) {
        outcomes.push({ refuse: error.reason ?? String(error) });
      }
    }
    return outcomes;
  }

  return JSON.stringify(await Promise.all(JSON.parse(scripts).map(play)));
}
