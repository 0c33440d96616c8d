export const name = "Deutsch";

/** `f` formats for the locale. `word` is the operator's for its unit, where that is known. */
export function texts(f, word) {
  const forms = word === "record"
    ? ["Datensatz", "Datensätze", "Datensätzen"]
    : !word && ["Einheit", "Einheiten", "Einheiten"];
  // The operator's own word may be of any language, so it is not inflected.
  const [unit, plural, dative] = forms || [word, `× ${word}`, `× ${word}`];
  const units = (n) => `${f.count(n)} ${n === 1 && forms ? unit : plural}`;
  const share = (n, all) => `${f.count(n)} von ${f.count(all)}`;
  const noJournal = "Dieser Browser kennt nicht jedes Angebot, das für Sie gemacht wurde.";
  const shared = "Auch ein anderer Browser oder ein anderes Gerät hat für Sie geantwortet.";
  const withdrawal = "Dieser Browser kann nicht erkennen, ob Ihr Rücktritt vor der letzten Runde kam.";

  return {
    language: "Sprache",
    privacy: "Ihre Antworten bleiben in diesem Browser. Gesendet werden nur Ihre Angebote.",
    link: { connecting: "Verbindet", connected: "Verbunden", lost: "Verbindet neu" },
    noUnits: "Der Anbieter hat keine Daten von Ihnen, es gibt also nichts zu entscheiden.",
    lateWithdrawal: (round) => `Ihr Rücktritt gilt ab Runde ${f.count(round)}, weil die Runde davor schon beim Treuhänder lag. Endet das Verfahren mit jener, bleibt das Gekaufte auf Ihrem Beleg, und Ihre Einwilligung dazu wird für Sie widerrufen.`,

    invitation: {
      title: (who) => [who, " möchte einen Teil Ihrer Daten behalten"],
      yourOperator: "Ihr Anbieter",
      lead: "Sie haben die Löschung Ihrer Daten verlangt. Der Anbieter trainiert damit ein Modell und würde zahlen, um einen Teil behalten zu dürfen.",
      doingNothing: "Wenn Sie nichts tun, wird alles gelöscht.",
      soldAlready: (n) => `Sie haben schon ${units(n)} verkauft. Wenn Sie nichts tun, bleibt es dabei, und der Rest wird gelöscht.`,
      answeredAlready: "Sie haben schon geantwortet, in einem anderen Browser oder in einem, der es vergessen hat. Wenn Sie nichts tun, bleibt verkauft, was diese Antwort verkauft, und der Rest wird gelöscht.",
      erase: ["Alles löschen", "Nichts wird behalten, nichts wird gezahlt."],
      takePart: ["Teilnehmen", "Sie nennen erst Ihren Preis. Ein Rücktritt bleibt möglich."],
      noSealing: "Dieser Browser kann kein Angebot für den Treuhänder versiegeln, daher können Sie hier nicht teilnehmen. Dazu braucht es einen https-Link: Bitten Sie Ihren Anbieter darum.",
      insecure: "Dieser Link ist unverschlüsselt, sodass andere im Netz Ihre Angebote mitlesen könnten. Bitten Sie Ihren Anbieter um einen https-Link.",
      hasStarted: "Die Runden haben begonnen. Sie können in jeder offenen Runde einsteigen.",
    },

    asked: {
      who: "An wen",
      purpose: "Wofür",
      data: "Was",
      howMuch: "Wie viel",
      upTo: (n) => `Höchstens ${units(n)}, nur Ihre eigenen.`,
      rest: (date) => `Unverkauftes wird ${date ? `bis ${date} ` : ""}gelöscht.`,
      money: "Zahlung",
      atOnce: "Sie erhalten das Geld auf einmal und behalten es auch bei einem Widerruf.",
      inParts: (n) => `Sie erhalten das Geld nachträglich, ${n === 1 ? "am Ende der Einwilligung" : `in ${f.count(n)} Raten über die Dauer der Einwilligung`}. Bei einem Widerruf behalten Sie den Anteil für die vergangene Zeit, und der Rest entfällt.`,
      howLong: "Wie lange",
      period: (days) => `${days}, wenn Sie nicht früher widerrufen.`,
      contact: "Kontakt",
      privacyNotice: "Datenschutz",
    },

    rules: {
      title: "Alle Regeln",
      starts: "Beginn",
      endsBy: "Spätestes Ende",
      rounds: "Runden",
      roundLength: (time, most) => `Höchstens ${f.count(most)}, jede höchstens ${time} lang. Jede Runde kann die letzte sein.`,
      price: "Preis",
      risingPrice: `Der Preis gilt je ${unit}. Der Anbieter kann weniger kaufen, als Sie anbieten, oder gar nichts.`,
      schedules: {
        ladder: () => "Er beginnt niedrig und steigt in kleinen Schritten.",
        adaptive: () => "Er steigt in Schritten, die davon abhängen, wie viel insgesamt angeboten wurde.",
        linear: (start) => `Er beginnt bei ${start} und steigt jede Runde um denselben Betrag.`,
        geometric: (start) => `Er beginnt bei ${start} und steigt jede Runde um denselben Faktor.`,
      },
      payment: "Bezahlung",
      payments: {
        "as-quoted": "Es gilt jeweils der Preis der Runde, in der gekauft wurde.",
        uniform: "Für alles gilt der letzte Preis vor einem etwaigen Restkauf.",
      },
      rationing: "Bei zu viel Angebot",
      rationings: {
        "minor-first": "Die kleinsten Angebote werden zuerst gekauft.",
        "major-first": "Die größten Angebote werden zuerst gekauft.",
        proportional: "Von jedem Angebot wird derselbe Anteil gekauft.",
        random: "Die Angebote werden in zufälliger Reihenfolge gekauft.",
      },
      lot: "Pakete",
      lots: (n) => `Gekauft wird in Paketen zu ${f.count(n)} ${dative}.`,
      buyout: "Restkauf",
      buyouts: "Am Ende kann der Anbieter vorschlagen, den ganzen Rest zu kaufen. Das wird für Sie nur angenommen, wenn Ihr Preis erreicht ist.",
      withdrawing: "Rücktritt",
      withdrawals: "Bis zum Ende der letzten Runde ist er endgültig und hebt alle Ihre Verkäufe auf. Mit diesem Ende beginnt die Aufbewahrungsfrist, und solange sie läuft, können Sie mit diesem Link Ihre Einwilligung widerrufen.",
      trustee: "Treuhänder",
      trusteeIs: (name, url) => [name, " (", url, ") öffnet die Preislisten und nennt dem Anbieter nur deren Summen und die Ergebnisse."],
      trusteeChecks: {
        passed: "Diese Seite hat seine signierte Erklärung zu diesem Verfahren geprüft.",
        noCrypto: "Seine Erklärung nennt dieses Verfahren, aber dieser Browser kann die Signatur nicht prüfen.",
        noSealing: "Dieser Browser kann seine Signatur nicht prüfen.",
      },
      trusteeKey: (key) => ["Die Seite hat den Schlüssel des Treuhänders vom Anbieter und lehnt von nun an jeden anderen ab. Um sicherzugehen, vergleichen Sie ihn mit dem, den der Treuhänder veröffentlicht: ", key],
    },

    questions: {
      back: "Zurück",
      title: "Was sind Ihnen Ihre Daten wert?",
      half: "Was verlangen Sie mindestens, wenn die Hälfte behalten wird?",
      halfHelp: (n) => `Insgesamt, für ${units(n)}`,
      all: "Und wenn alles behalten wird?",
      allHelp: (n) => `Insgesamt, für ${units(n)}`,
      service: "Was ist es Ihnen wert, dass Ihre Daten das Modell des Anbieters genau halten?",
      serviceHelp: "Freiwillig. Ein Betrag hier senkt, was Sie oben verlangen.",
      faults: {
        missing: "Bitte geben Sie eine Zahl ein.",
        notANumber: `Bitte geben Sie eine Zahl ab 0 ein, etwa ${f.writeNumber("12.50")}.`,
        twoReadings: "Das kann zweierlei bedeuten. Was meinen Sie?",
        tooLarge: "Diese Zahl ist zu groß.",
        k: "k muss zwischen 0 und 100 liegen.",
        belowHalf: "Das kann nicht weniger sein als Ihr Betrag für die Hälfte.",
      },
      blur: "Meine Angebote vergröbern",
      blurHelp: "Rundet Ihre Beträge auf: Sie sind dann nur bis auf den Faktor zwei erkennbar. Sie verkaufen und erhalten vielleicht weniger.",
      live: "Stattdessen live antworten",
      liveHelp: "Ohne Liste, aber diese Seite muss während der Runden offen bleiben.",
      more: "Diagramme und Einstellungen",
      raw: "Die Zahlen dahinter",
      rawHelp: "Ihre Antworten ergeben diese drei Zahlen. Sie können sie auch direkt setzen. Das Löschen von x Einheiten ist Ihnen λ·(x+1)^(1−k)/(1−k) wert, bei k = 1 dagegen λ·ln(x+1).",
      lambda: "λ: der Wert der Privatsphäre",
      k: "k: wie schnell er abflacht, meist von 0 bis 1",
      theta: "θ: der Wert der Genauigkeit des Modells",
      consent: (days) => `Mit dem Bestätigen willigen Sie ein, dass der Anbieter das Gekaufte ${days} lang behält.`,
      confirm: "Bestätigen und teilnehmen",
    },

    meaning: {
      waiting: "Es gibt keine richtigen Antworten. Bevor Sie bestätigen, wird nichts angeboten.",
      floors: (half, all) => half
        ? `Die Hälfte Ihrer Daten wird nur behalten, wenn Sie mindestens ${half} bekommen, und alles nur für mindestens ${all}.`
        : `Ihre Daten werden nur behalten, wenn Sie mindestens ${all} bekommen.`,
      raised: "Die zweite Hälfte kann nicht billiger sein als die erste. Diese Seite hat deshalb Ihren Betrag für alles erhöht.",
      blurred: "Das Vergröbern hat Ihre Beträge aufgerundet.",
    },

    readers: {
      operator: "Aus Ihren Antworten wird eine Preisliste, die der Anbieter lesen könnte.",
      trustee: (name) => ["Ihre Preisliste wird so versiegelt, dass nur der Treuhänder, ", name, ", sie lesen könnte, und er erfährt nicht, wer Sie sind."],
      unchecked: "Dieser Browser kann die Signatur des Treuhänders nicht prüfen.",
      live: "Der Anbieter sieht Ihr Angebot in jeder Runde, bis zum letzten Preis.",
    },

    cautions: {
      "no-terms": "Der Treuhänder nennt seine Bedingungen nicht. Diese Seite kann sie daher nicht mit diesen vergleichen.",
      "no-proofs": "Dieses Verfahren hat keine Nachweise. Diese Seite wird daher nicht prüfen können, ob Ihre Liste gezählt wurde.",
      "too-fine": "Der Preis steigt in so feinen Schritten, dass der Anbieter Ihre Liste trotz des Siegels aus den Summen der Runden errechnen könnte.",
    },

    proof: {
      counted: "Der Treuhänder weist nach, dass er Ihre Preisliste gezählt hat und dies sein Ergebnis ist.",
      "not-counted": "Dies ist das Ergebnis des Treuhänders, aber Ihre letzte Preisliste zählte nicht in jeder Runde. Sie kam zu spät oder wurde nie bestätigt.",
      "result-only": "Der Treuhänder weist nach, dass dies sein Ergebnis ist.",
      "another-list": "Der Treuhänder hat eine Preisliste gezählt, die nicht aus diesem Browser kam. Sie stammt von einem anderen Ihrer Geräte oder ist gefälscht.",
      "withdrawn-elsewhere": "Dem Treuhänder wurde Ihr Rücktritt gemeldet, der nicht aus diesem Browser kam. Sind Sie auch anderswo nicht zurückgetreten, wurde Ihre Liste übergangen.",
      unrecorded: "Dies ist das Ergebnis des Treuhänders, aber eine frühere Fassung dieser Seite hat nichts gespeichert, woran Ihre Liste zu erkennen wäre.",
      "no-proofs": "Was der Treuhänder gezählt hat, wurde nicht geprüft: Dieses Verfahren hat keine Nachweise.",
      cancelled: "Der Anbieter hat das Verfahren abgebrochen, daher weist der Treuhänder nichts nach.",
      "no-crypto": "Der Nachweis des Treuhänders wurde nicht geprüft. Dazu braucht es einen aktuellen Browser und einen https-Link.",
      withheld: "Der Anbieter hält den Nachweis des Treuhänders für dieses Ergebnis zurück.",
      forged: "Der Nachweis für dieses Ergebnis stammt nicht vom Treuhänder.",
      "another-seat": "Der Nachweis des Treuhänders gilt für jemand anderen.",
      "another-result": "Dies ist nicht das Ergebnis, das der Treuhänder errechnet hat.",
      dropped: "Ihre Preisliste wurde dem Treuhänder in Runden vorenthalten, für die sie bestätigt war.",
      unopened: "Statt Ihrer Preisliste hat der Treuhänder etwas Unlesbares bekommen.",
      "still-in": "Der Treuhänder hat von Ihrem Rücktritt nicht in der Runde erfahren, für die er bestätigt war.",
      older: "Der Treuhänder hat statt der bestätigten eine ältere Preisliste von Ihnen bekommen.",
      trusteeTerms: "Der Treuhänder hatte andere Bedingungen, als Ihnen gezeigt wurden.",
      trusteeUnvouched: "Kein Treuhänder bürgt für dieses Verfahren.",
    },

    preview: {
      waiting: "Beantworten Sie die Fragen, um zu sehen, was Sie zu jedem Preis verkaufen und erhalten würden.",
      sales: `Angebotener Anteil, nach Preis je ${unit}`,
      earnings: "Ihr Erlös, wenn all das gekauft wird",
      chartHelp: (title) => `${title}. Der Regler darunter nennt die Zahlen.`,
      tryPrice: "Einen Preis ausprobieren",
      youOffer: "Ihr Angebot wäre",
      youEarn: "Ihr Erlös wäre",
      share,
      between: (least, most) => `${least} bis ${most}`,
      spoken: (price, n, earned) => `Bei ${price} würden Sie ${units(n)} anbieten und ${earned} erhalten`,
      asQuotedNote: "Es ist eine Spanne, weil für Verkäufe früherer Runden deren niedrigere Preise gelten. Vielleicht steigt der Preis nie so hoch.",
      uniformNote: "Für alles Verkaufte gilt der letzte Preis. Vielleicht steigt der Preis nie so hoch.",
    },

    progress: {
      waiting: "Sie nehmen teil",
      notStarted: (time) => `Die erste Runde ${time ? `beginnt am ${time}` : "hat noch nicht begonnen"}. Bisher wurde nichts angeboten.`,
      round: (n) => `Runde ${f.count(n)}`,
      price: `Preis je ${unit}`,
      timeLeft: "Restzeit",
      closing: "Endet",
      offer: forms ? `Ihr Angebot, in ${dative}` : `Ihr Angebot (${unit})`,
      share,
      offerNote: (percent) => `${percent} Ihrer Daten, frühere Runden eingeschlossen.`,
      accepted: "Restkauf: Der Anbieter möchte den ganzen Rest. Ihr Preis ist erreicht, also hat diese Seite angenommen. Er kommt nur zustande, wenn alle annehmen.",
      declined: "Restkauf: Der Anbieter möchte den ganzen Rest. Ihr Preis ist nicht erreicht, also hat diese Seite abgelehnt.",
      spoken: (round, price, n) => `Runde ${round}: Bei ${price} bieten Sie ${units(n)} an.`,
      keepOpen: "Lassen Sie diese Seite offen: Sie antwortet in jeder Runde für Sie. Verpasst sie eine, holt sie das in der nächsten nach.",
      replaced: "Ein anderer Browser oder ein anderes Gerät hat Ihre Antwort in der Zwischenzeit ersetzt. Ab jetzt antwortet wieder diese Seite.",
      blurred: "Ihre Angebote sind vergröbert.",
      noStorage: "Dieser Browser lässt die Seite nichts speichern. Nach dem Neuladen müssten Sie erneut antworten.",
      change: "Antworten ändern oder ein Angebot hinterlegen",
      withdraw: "Zurücktreten und alles löschen",
      withdrawHelp: "Hebt alle Ihre Verkäufe auf. Bis zum Ende der letzten Runde möglich.",
    },

    offers: {
      title: "Ihre Angebote",
      round: "Runde",
      price: "Preis",
      total: "Angebot gesamt",
      buyout: (n) => `${f.count(n)} (Restkauf)`,
      declined: "Abgelehnt",
      latest: (n) => `Das sind die letzten ${n}.`,
    },

    standing: {
      // Each is a title and a text.
      states: {
        sending: ["Ihr Angebot wird gesendet", "Lassen Sie diese Seite offen, bis der Anbieter es bestätigt hat."],
        checking: ["Ihr Angebot wird geprüft", "Diese Seite fragt den Anbieter, ob es noch gilt."],
        stands: ["Ihr Angebot ist hinterlegt", "Sie können diese Seite schließen. Ihr Angebot antwortet in jeder Runde für Sie."],
        elsewhere: ["Ein Angebot von Ihnen ist hinterlegt", "Es stammt aus einem anderen Browser, oder dieser hat es vergessen. Daher lässt es sich hier nicht zeigen. Es gilt trotzdem, und Sie können diese Seite schließen."],
        replaced: ["Ihre Antwort wurde ersetzt", "Ein anderer Browser oder ein anderes Gerät hat seither für Sie geantwortet. Jene Antwort lässt sich hier nicht zeigen."],
        lost: ["Ihr Angebot gilt nicht mehr", "Der Anbieter hat die Preisliste nicht mehr, die er bestätigt hatte. Was Sie nicht verkauft haben, wird gelöscht, wenn Sie nicht erneut antworten."],
        none: ["Kein Angebot von Ihnen ist hinterlegt", "Der Anbieter hat keine Preisliste von Ihnen. Was Sie nicht verkauft haben, wird gelöscht, wenn Sie nicht erneut antworten."],
      },
      fromRound: (round) => `Ihre Änderung gilt ab Runde ${f.count(round)}, falls es sie gibt. Was frühere Runden gekauft haben, bleibt verkauft. Um das aufzuheben, treten Sie zurück, oder widerrufen Sie nach dem Ende Ihre Einwilligung.`,
      yours: "Ihr Angebot",
      blurred: "Sie ist vergröbert.",
      result: "Das Ergebnis",
      dueBy: (time) => `Es kommt spätestens am ${time}.`,
      dueAfter: (time) => `Es kommt bald nach dem Beginn der Runden am ${time}.`,
      dueSoon: "Die Runden haben begonnen, es kommt also bald.",
      noDate: "Der Anbieter hat dafür keinen Termin genannt.",
      comeBack: "Öffnen Sie dann wieder Ihren Link.",
      bestHere: "Dieser Browser kann es an Ihrem Angebot prüfen. Safari vergisst Ihr Angebot nach einer Woche ohne Besuch, es gilt aber weiter.",
      remind: "In meinen Kalender eintragen",
      remindHelp: "Der Eintrag enthält Ihren Link. Teilen Sie ihn nicht.",
      reminderTitle: (who) => `Ihre Daten: Ergebnis${who ? ` von ${who}` : ""} ansehen`,
      reminderText: "Öffnen Sie diesen Link, am besten in dem Browser, in dem Sie geantwortet haben. Wer ihn hat, kann für Sie entscheiden.",
      noStorage: "Dieser Browser lässt die Seite nichts speichern. Ihr Angebot gilt, aber die Seite kann es später weder zeigen noch den Beleg daran prüfen.",
      change: "Angebot ändern",
      replace: "Angebot ersetzen",
      answer: "Erneut antworten",
    },

    list: {
      title: "Ihre Preisliste",
      isLatest: "Das ist die letzte Liste aus diesem Browser. Eine spätere von anderswo tritt an ihre Stelle.",
      price: `Ab Preis je ${unit}`,
      total: "Zu behalten",
    },

    erase: {
      title: "Alles löschen?",
      body: ["Keine Ihrer Daten werden behalten, und Sie erhalten kein Geld. An diesem Verfahren können Sie danach nicht mehr teilnehmen."],
      yes: "Alles löschen",
      no: "Zurück",
    },

    wipe: {
      action: "Antworten aus dem Browser entfernen",
      title: "Antworten entfernen?",
      beforeEnd: [
        "Dieser Browser vergisst Ihre Antworten und Angebote zu dieser Einladung und antwortet in keiner Runde mehr.",
        "Schon gemachte Angebote gelten weiter. Um sie aufzuheben, treten Sie vorher zurück.",
      ],
      afterEnd: ["Dieser Browser vergisst Ihre Angebote und Ihren Beleg zu dieser Einladung. Laden Sie den Beleg vorher herunter, wenn Sie ihn behalten möchten."],
      yes: "Entfernen",
      no: "Zurück",
    },

    result: {
      title: "Ihr Ergebnis",
      summary(kept, erased) {
        if (!kept) return "Das Verfahren ist beendet. Alle Ihre Daten sind zu löschen.";
        if (!erased) return `Das Verfahren ist beendet. Der Anbieter behält alle Ihre Daten: ${units(kept)}.`;
        return `Das Verfahren ist beendet. Der Anbieter behält ${units(kept)} und muss den Rest löschen.`;
      },
      paid: "Ihre Vergütung",
      roundedUp: (exact) => `Aufgerundet von ${exact}.`,
      erasure: (date) => (date ? `Die Löschung ist bis ${date} fällig.` : "Die Bedingungen nennen keine Frist für die Löschung."),
      noSale: {
        withdrew: "Es wurde nichts verkauft, weil Sie zurückgetreten sind.",
        noOffer: "Es wurde nichts verkauft. Dieser Browser kennt kein Angebot von Ihnen, das galt.",
        tooDear: "Es wurde nichts verkauft. In den Runden, in denen Sie geantwortet haben, blieb der Preis unter Ihrer Forderung.",
        notBought: "Es wurde nichts verkauft. Der Preis blieb unter Ihrer Forderung, oder der Anbieter bekam genug von anderen, oder er hat das Verfahren abgebrochen.",
      },
      kept: "Behalten",
      erased: "Zu löschen",
      receipt: "Ihr Beleg",
      checking: "Der Beleg wird geprüft …",
      checks: {
        signature: {
          passed: () => "Er ist vom Anbieter signiert.",
          failed: () => "Seine Signatur stammt nicht vom Anbieter.",
          noCrypto: () => "Die Signatur wurde nicht geprüft. Dazu braucht es einen aktuellen Browser und einen https-Link.",
          noKeys: () => "Die Signatur wurde nicht geprüft: Der Schlüssel des Anbieters ist nicht erreichbar. Diese Seite versucht es weiter.",
        },
        agreement: {
          passed: () => "Er passt zu diesem Ergebnis und zu den Bedingungen, die Sie gesehen haben.",
          failed: () => "Er passt nicht zu diesem Ergebnis oder zu den Bedingungen, die Sie gesehen haben.",
        },
        kept: {
          passed: () => "Es wird nicht mehr behalten, als Sie angeboten haben.",
          failed: ({ offered, isVoid }) => isVoid
            ? "Es werden Daten behalten, obwohl der Anbieter Ihren Rücktritt bestätigt hatte."
            : `Es wird mehr behalten, als Sie angeboten haben (${units(offered)}).`,
          shared: () => `Die behaltene Menge wurde nicht geprüft. ${shared}`,
          withdrawal: () => `Die behaltene Menge wurde nicht vollständig geprüft. ${withdrawal}`,
          noJournal: () => `Die behaltene Menge wurde nicht vollständig geprüft. ${noJournal}`,
        },
        paid: {
          passed: ({ isListed }) => `Der Betrag ist mindestens so hoch, wie ${isListed ? "Ihre Preisliste verlangte" : "die Preise versprachen"}.`,
          failed: ({ owed, isListed }) => `Der Betrag ist zu niedrig: ${isListed ? "Ihre Preisliste verlangte" : "Die Preise versprachen"} mindestens ${owed}.`,
          shared: () => `Der Betrag wurde nicht vollständig geprüft. ${shared}`,
          withdrawal: () => `Der Betrag wurde nicht vollständig geprüft. ${withdrawal}`,
          lastPrice: ({ owed }) => `Der Betrag wurde nicht vollständig geprüft. Er erreicht die ${owed}, die dieser Browser belegen kann. Ihnen steht aber der Preis der letzten Runde zu, den er nicht gesehen hat.`,
          noJournal: () => `Der Betrag wurde nicht vollständig geprüft. ${noJournal}`,
        },
      },
      failed: "Dieses Ergebnis stimmt nicht.",
      elsewhere: "Wenn Sie auch auf einem anderen Gerät geantwortet haben, prüfen Sie den Beleg zuerst dort.",
      failedHelp: "Laden Sie den Beleg als Nachweis herunter, und wenden Sie sich an Ihren Anbieter.",
      download: "Beleg herunterladen",
      keepIt: "Bewahren Sie ihn als Nachweis auf. Der Anbieter vernichtet seine Kopie, sobald er gezahlt und gelöscht hat, und ein Browser kann ihn vergessen.",
    },

    consent: {
      title: "Ihre Einwilligung",
      asking: "Der Anbieter ist für die Frage nach Ihrer Einwilligung nicht erreichbar. Diese Seite versucht es weiter.",
      states: {
        given: (date) => (date ? `Sie gilt bis ${date}.` : "Sie gilt so lange, wie die Bedingungen es nennen."),
        revoking: () => "Ihr Widerruf wird gesendet. Lassen Sie diese Seite offen, bis der Anbieter ihn bestätigt hat.",
        revoked: () => "Ihre Einwilligung ist widerrufen. Der Anbieter muss nun löschen, was er behalten hat.",
        expired: (date) => `Ihre Einwilligung ist${date ? ` am ${date}` : ""} abgelaufen. Der Anbieter muss löschen, was er behalten hat.`,
        none: () => "Von Ihren Daten wurde nichts behalten. Es gibt also nichts zu widerrufen.",
        refused: () => "Der Anbieter hat diesen Link nicht angenommen. Ihre Einwilligung ist also noch nicht widerrufen. Wenden Sie sich an Ihren Anbieter.",
      },
      missedTheEnd: "Ihr Rücktritt kam nach der letzten Runde und gilt deshalb als Widerruf.",
      outOfReach: "Der Anbieter ist nicht erreichbar. Diese Seite versucht es weiter.",
      revoke: "Einwilligung widerrufen",
      revokeHelp: "Das ist endgültig.",
      costsNothing: "Der Betrag auf Ihrem Beleg ändert sich nicht.",
      keepsEarned: "Was Sie verdient haben, behalten Sie.",
      earned: (earned) => `Sie haben ${earned} verdient, die Ihnen in jedem Fall bleiben.`,
      wouldForgo: (rest) => `Wenn Sie jetzt widerrufen, entfallen die übrigen ${rest}.`,
      forwent: (rest) => `Die übrigen ${rest} werden nicht gezahlt.`,
      question: {
        title: "Einwilligung widerrufen?",
        text: "Der Anbieter muss dann löschen, was er behalten hat. Sie können diese Einwilligung nicht erneut geben.",
        yes: "Einwilligung widerrufen",
        no: "Zurück",
      },
    },

    receiptPage: {
      incomplete: ["Dieser Link enthält keinen Beleg", "Öffnen Sie den ganzen Link, mit dem langen Teil nach dem #."],
      cut: ["Dieser Link ist abgeschnitten", "Sein Ende fehlt, etwa weil ein Mailprogramm ihn auf mehrere Zeilen verteilt hat. Kopieren Sie ihn ganz in die Adresszeile."],
      noTexts: "Wem und wofür Sie Ihre Einwilligung gegeben haben, ließ sich nicht abrufen oder nicht prüfen. Laden Sie die Seite neu, um es noch einmal zu versuchen.",
      checking: ["Der Beleg wird geprüft", "Einen Moment."],
      noKeys: ["Der Anbieter ist nicht erreichbar", "Ohne den Schlüssel des Anbieters lässt sich der Beleg nicht prüfen. Diese Seite versucht es weiter."],
      forged: ["Dieser Beleg stimmt nicht", "Seine Signatur stammt nicht vom Anbieter, daher zeigt diese Seite seinen Inhalt nicht. Vielleicht wurde der Link unterwegs verändert."],
      unchecked: "Dieser Browser kann die Signatur nicht prüfen. Das Folgende könnte also jeder geschrieben haben.",
      until: "Behalten bis",
      subject: "Für",
      consent: "Kennung",
      useInvitation: "Diese Seite weiß nicht, was Sie angeboten oder ob Sie widerrufen haben. Ihr Einladungslink zeigt, ob Ihre Einwilligung gilt, und dort können Sie sie widerrufen.",
    },

    // Each is a title, a text and, where a reload helps, the label of its button.
    notices: {
      loading: ["Ihre Einladung wird geöffnet", "Einen Moment."],
      unreachable: ["Der Anbieter ist nicht erreichbar", "Diese Seite versucht es weiter. Ohne Ihre Antwort werden alle Ihre Daten gelöscht."],
      incomplete: ["Dieser Link ist unvollständig", "Öffnen Sie den ganzen Link aus Ihrer Einladung, mit dem Teil nach dem #."],
      invalid: ["Diese Einladung ist nicht gültig", "Vielleicht ist der Link abgeschnitten, oder ein neuerer hat ihn ersetzt. Fragen Sie Ihren Anbieter nach Ihrem aktuellen Link."],
      closed: ["Dieses Verfahren ist beendet", "Der Anbieter hat bestätigt, dass er gezahlt und gelöscht hat. Dieser Link zeigt keine Ergebnisse und Belege mehr. Fragen Sie den Anbieter, wenn Sie Ihren brauchen."],
      refused: ["Die Verbindung wurde abgelehnt", "Diese Seite antwortet in keiner Runde mehr.", "Erneut versuchen"],
      replaced: ["Diese Einladung ist woanders geöffnet", "Ein anderer Tab oder ein anderes Gerät hat übernommen. Diese Seite hat deshalb angehalten.", "Hier fortfahren"],
      wiped: ["Ihre Antworten sind entfernt", "Dieser Browser speichert nichts mehr zu dieser Einladung.", "Einladung erneut öffnen"],
      withdrawing: ["Ihre Entscheidung wird gesendet", "Lassen Sie diese Seite offen, bis der Anbieter sie bestätigt hat."],
      withdrawn: ["Alles wird gelöscht", "Der Anbieter hat Ihre Entscheidung bestätigt. Sie müssen nichts weiter tun. Nach dem Ende des Verfahrens zeigt dieser Link Ihren Beleg."],
    },

    breach: {
      title: "Diese Seite bietet nichts mehr an",
      advice: "Schon gemachte Angebote gelten weiter, solange Sie nicht zurücktreten.",
    },
    breaches: {
      priceFell: "Der Anbieter hat den Preis gesenkt. Das erlauben die Regeln nicht.",
      secondQuote: "Der Anbieter hat eine Runde zweimal ausgerufen. Das erlauben die Regeln nicht.",
      termsChanged: "Der Anbieter hat die Bedingungen geändert, nachdem Sie zugestimmt hatten.",
      trusteeChanged: "Der Anbieter nennt nicht mehr den Treuhänder und den Schlüssel, die er zuvor genannt hat.",
      trusteeUnvouched: "Kein Treuhänder bürgt für den Schlüssel, mit dem Ihr Angebot versiegelt würde.",
      trusteeTerms: "Der Treuhänder hat andere Bedingungen, als der Anbieter Ihnen zeigt.",
      noLists: "Dieses Verfahren nimmt keine Preislisten an.",
      listRefused: "Der Anbieter hat Ihre Preisliste abgelehnt.",
      malformed: "Der Anbieter hat eine unverständliche Nachricht gesendet.",
    },
  };
}
