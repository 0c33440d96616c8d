// Plays scripts of conversations to the page's modules, and returns the outcome of each step.
async (scripts) => {
  const load = (name) => import(`./static/join/device/${name}.js`);
  const { hello, newRecord, receive, withdraw } = await load("participant");
  const { readMessage } = await load("messages");
  const { checkReceipt } = await load("receipt");

  async function play({ welcome, preferences, saved, keys, steps }) {
    let record = saved.page ? { welcome, ...saved.page } : newRecord(welcome);
    record.preferences = preferences;
    const said = (reply) => (reply ? { say: reply } : {});
    const actions = {
      connect: () => void hello(record, "token"),
      restart(step) {
        record = JSON.parse(JSON.stringify(record));
        if (step.preferences) record.preferences = step.preferences;
        hello(record, "token");
      },
      withdraw: () => withdraw(record),
    };

    async function hear(message) {
      const outcome = said(message && receive(record, message));
      if (message?.type !== "result") return outcome;
      const { checks, unchecked } = await checkReceipt(record, keys);
      const fails = Object.keys(checks).find((name) => checks[name] === "failed");
      return { ...outcome, verdict: fails ? { fails } : { unchecked } };
    }

    const outcomes = [];
    for (const step of steps) {
      try {
        outcomes.push(step.do ? said(actions[step.do](step)) : await hear(readMessage(step.hear)));
      } catch (error) {
        outcomes.push({ refuse: error.reason ?? String(error) });
      }
    }
    return outcomes;
  }

  return JSON.stringify(await Promise.all(JSON.parse(scripts).map(play)));
}
