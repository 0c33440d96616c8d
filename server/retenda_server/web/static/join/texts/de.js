export const name = "Deutsch";

/** `f` formats for the locale. `isRecord` says that the event's unit is the default one. */
export function texts(f, isRecord) {
  const [unit, plural, dative] = isRecord
    ? ["Datensatz", "Datensätze", "Datensätzen"]
    : ["Einheit", "Einheiten", "Einheiten"];
  const units = (n) => `${f.count(n)} ${n === 1 ? unit : plural}`;
  const share = (n, all) => `${f.count(n)} von ${f.count(all)}`;
  const noJournal = "Dieser Browser hat nicht jede Runde bis zu ihrem Ende gesehen.";

  return {
    language: "Sprache",
    privacy: "Ihre Antworten bleiben in diesem Browser. Der Anbieter erhält nur Ihre Angebote.",
    link: { connecting: "Verbindet", connected: "Verbunden", lost: "Verbindet neu" },

    invitation: {
      title: "Ihr Anbieter möchte einen Teil Ihrer Daten behalten",
      lead: "Sie haben die Löschung Ihrer Daten verlangt. Der Anbieter trainiert damit ein Modell und würde für Ihre Einwilligung zahlen, einen Teil zu behalten. Sie entscheiden.",
      noUnits: "Er hat keine Daten von Ihnen. Es gibt also nichts zu entscheiden.",
      doingNothing: "Wenn Sie nichts tun, wird alles gelöscht.",
      soldAlready: (n) => `Sie haben schon ${units(n)} verkauft. Wenn Sie nichts tun, bleibt es dabei, und der Rest wird gelöscht.`,
      erase: ["Alles löschen", "Nichts wird behalten, nichts wird gezahlt."],
      takePart: ["Teilnehmen", "Sie legen erst Ihren Preis fest und können bis zum Ende zurücktreten."],
      insecure: "Dieser Link ist unverschlüsselt, sodass andere im Netz Ihre Angebote mitlesen könnten. Bitten Sie Ihren Anbieter um einen https-Link.",
      hasStarted: "Die Runden haben begonnen. Sie können in jeder offenen Runde einsteigen.",
    },

    asked: {
      whose: "Wessen",
      yours: "Nur Ihre eigenen Daten.",
      howMuch: "Wie viel",
      upTo: (n) => `Höchstens ${units(n)}. Was Sie nicht verkaufen, wird gelöscht.`,
      unitIs: "Die Einheit ist:",
      howLong: "Wie lange",
      period: (days) => `${days} ab dem Ende der letzten Runde.`,
      payment: "Bezahlung",
      risingPrice: `Ein Preis je ${unit}, der jede Runde steigt. Der Anbieter kann weniger kaufen, als Sie anbieten, oder gar nichts.`,
    },

    rules: {
      title: "Alle Regeln",
      starts: "Beginn",
      endsBy: "Spätestes Ende",
      rounds: "Runden",
      roundLength: (time, most) => `Höchstens ${f.count(most)}, jede höchstens ${time} lang. Jede Runde kann die letzte sein.`,
      price: "Preis",
      schedules: {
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
      buyouts: "Am Ende kann der Anbieter vorschlagen, den ganzen Rest zu kaufen. Diese Seite nimmt nur an, wenn Ihr Preis erreicht ist.",
      withdrawing: "Rücktritt",
      withdrawals: "Bis zum Ende der letzten Runde möglich. Er ist endgültig und hebt alle Ihre Verkäufe auf.",
    },

    questions: {
      back: "Zurück",
      title: "Was sind Ihnen Ihre Daten wert?",
      lead: "Es gibt keine richtigen Antworten. Aus Ihren berechnet diese Seite, wie viel sie zu jedem Preis anbietet.",
      half: "Wie viel müssten Sie mindestens bekommen, damit der Anbieter die Hälfte behalten darf?",
      halfHelp: (n) => `Insgesamt, für ${units(n)}. Der Rest würde gelöscht.`,
      all: "Wie viel müssten Sie mindestens bekommen, damit er alles behalten darf?",
      allHelp: (n) => `Insgesamt, für alle Ihre Daten: ${units(n)}.`,
      service: "Was ist es Ihnen wert, dass Ihre Daten das Modell des Anbieters genau halten?",
      serviceHelp: "Freiwillig. Ein Betrag hier senkt, was Sie oben verlangen.",
      faults: {
        missing: "Bitte geben Sie eine Zahl ein.",
        notANumber: `Bitte geben Sie eine Zahl ab 0 ein, etwa ${f.writeNumber("12.50")}.`,
        twoReadings: "Das kann zweierlei bedeuten. Was meinen Sie?",
        tooLarge: "Diese Zahl ist zu groß.",
        k: "k muss zwischen 0 und 1 liegen.",
        belowHalf: "Das kann nicht weniger sein als Ihr Betrag für die Hälfte.",
      },
      blur: "Meine Angebote vergröbern",
      blurHelp: "Aus Ihren Angeboten kann der Anbieter Ihre Antworten fast genau errechnen. Das Vergröbern rundet sie vorher auf eine grobe Stufe, sodass er sie nur bis auf den Faktor zwei erfährt. Sie verkaufen vielleicht weniger, aber nie unter Ihrem Preis.",
      raw: "Die Zahlen dahinter",
      rawHelp: "Ihre Antworten ergeben diese drei Zahlen. Sie können sie auch direkt setzen. Das Löschen von x Einheiten ist Ihnen λ·(x+1)^(1−k)/(1−k) wert, bei k = 1 dagegen λ·ln(x+1).",
      lambda: "λ: der Wert der Privatsphäre",
      k: "k: wie schnell er abflacht, von 0 bis 1",
      theta: "θ: der Wert der Genauigkeit des Modells",
      consent: (days) => `Wenn Sie teilnehmen, macht diese Seite Angebote für Sie, und Sie willigen ein, dass der Anbieter das Gekaufte ${days} lang behält.`,
      confirm: "Bestätigen und teilnehmen",
      nothingYet: "Bevor Sie bestätigen, wird nichts angeboten.",
    },

    preview: {
      title: "Was das bedeutet",
      waiting: "Beantworten Sie die Fragen, um zu sehen, was Sie zu jedem Preis verkaufen und erhalten würden.",
      floors: (half, all) => half
        ? `Die Hälfte Ihrer Daten wird nur behalten, wenn Sie mindestens ${half} bekommen, und alles nur für mindestens ${all}.`
        : `Ihre Daten werden nur behalten, wenn Sie mindestens ${all} bekommen.`,
      raised: "Diese Seite kann nicht beiden Beträgen genau folgen und hat deshalb einen zu Ihren Gunsten erhöht.",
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
      offer: `Ihr Angebot, in ${dative}`,
      share,
      offerNote: (percent) => `${percent} Ihrer Daten, frühere Runden eingeschlossen.`,
      accepted: "Restkauf: Der Anbieter möchte den ganzen Rest. Ihr Preis ist erreicht, also hat diese Seite angenommen. Er kommt nur zustande, wenn alle annehmen.",
      declined: "Restkauf: Der Anbieter möchte den ganzen Rest. Ihr Preis ist nicht erreicht, also hat diese Seite abgelehnt.",
      spoken: (round, price, n) => `Runde ${round}: Bei ${price} bieten Sie ${units(n)} an.`,
      keepOpen: "Lassen Sie diese Seite offen: Sie antwortet in jeder Runde für Sie. Verpasst sie eine, holt sie das in der nächsten nach.",
      blurred: "Ihre Angebote sind vergröbert.",
      noStorage: "Dieser Browser lässt die Seite nichts speichern. Nach dem Neuladen müssten Sie erneut antworten.",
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
      roundedUp: "Die Zahlung wird auf die kleinste Münze aufgerundet.",
      kept: "Behalten",
      until: (date) => `Bis ${date}`,
      erased: "Zu löschen",
      tooLate: "Ihr Rücktritt kam nicht mehr vor dem Ende an. Wenden Sie sich an Ihren Anbieter, um Ihre Einwilligung zu widerrufen.",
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
          passed: () => "Er besagt, was diese Seite zeigt.",
          failed: () => "Er passt nicht zu diesem Verfahren und Ergebnis.",
        },
        kept: {
          passed: () => "Es wird nicht mehr behalten, als Sie angeboten haben.",
          failed: ({ offered }) => `Es wird mehr behalten, als Sie angeboten haben (${units(offered)}).`,
          noJournal: () => `Die behaltene Menge wurde nicht vollständig geprüft. ${noJournal}`,
        },
        paid: {
          passed: () => "Der Betrag ist mindestens so hoch, wie die Preise versprachen.",
          failed: ({ owed }) => `Der Betrag ist zu niedrig: Die Preise versprachen mindestens ${owed}.`,
          noJournal: () => `Der Betrag wurde nicht vollständig geprüft. ${noJournal}`,
        },
      },
      failed: "Dieses Ergebnis stimmt nicht.",
      failedHelp: "Laden Sie den Beleg als Nachweis herunter, und wenden Sie sich an Ihren Anbieter.",
      download: "Beleg herunterladen",
      keepIt: "Bewahren Sie ihn als Nachweis auf. Der Anbieter vernichtet seine Kopie, sobald er gezahlt und gelöscht hat.",
    },

    // Each is a title, a text and, where a reload helps, the label of its button.
    notices: {
      loading: ["Ihre Einladung wird geöffnet", "Einen Moment."],
      unreachable: ["Der Anbieter ist nicht erreichbar", "Diese Seite versucht es weiter. Wenn Sie nichts tun, werden alle Ihre Daten gelöscht."],
      incomplete: ["Dieser Link ist unvollständig", "Öffnen Sie den ganzen Link aus Ihrer Einladung, mit dem Teil nach dem #."],
      invalid: ["Diese Einladung ist nicht gültig", "Vielleicht ist der Link abgeschnitten, oder ein neuerer hat ihn ersetzt. Fragen Sie Ihren Anbieter nach Ihrem aktuellen Link."],
      closed: ["Dieses Verfahren ist beendet", "Der Anbieter hat bestätigt, dass er gezahlt und gelöscht hat. Ergebnisse und Belege dazu hat er nicht mehr."],
      refused: ["Die Verbindung wurde abgelehnt", "Diese Seite antwortet in keiner Runde mehr.", "Erneut versuchen"],
      replaced: ["Diese Einladung ist woanders geöffnet", "Ein anderer Tab oder ein anderes Gerät hat übernommen. Diese Seite antwortet deshalb in keiner Runde mehr.", "Hier fortfahren"],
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
      malformed: "Der Anbieter hat eine unverständliche Nachricht gesendet.",
    },
  };
}
