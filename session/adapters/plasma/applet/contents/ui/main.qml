// Shows what Halflight saves, picks its level and excepts an app. It asks only while it is open, so it wakes nothing.
pragma ComponentBehavior: Bound

import QtQuick
import QtQuick.Layouts
import org.kde.kirigami as Kirigami
import org.kde.plasma.components as Components
import org.kde.plasma.plasmoid
import org.kde.plasma.workspace.dbus as DBus

PlasmoidItem {
    id: root

    readonly property int refreshMs: 2000
    readonly property string windowName: "org.halflight.Settings"
    property string summary: ""
    property string pinnedLevel: ""
    property string frontApp: ""
    property bool hasWindow: false

    // `signature` is that of the parameters together. `done` gets the reply.
    function call(member: string, signature: string, parameters: var, done: var) {
        const service = "org.halflight.Session1";
        send({service, path: "/org/halflight/Session1", iface: service, member, signature, arguments: parameters}, done);
    }

    function send(message: var, done: var) {
        const reply = DBus.SessionBus.asyncCall(message);
        reply.finished.connect(() => {
            if (reply.isError) {
                summary = message.member === "GetState" ? "Halflight is not running." : reply.error.message;
            } else {
                done(reply);
            }
            reply.destroy();
        });
    }

    function show(json: string) {
        const status = JSON.parse(json);
        summary = status.summary;
        frontApp = status.outputs[0]?.surfaces[0]?.app_id ?? "";
        pinnedLevel = status.pin.level ?? "auto";
    }

    function refresh() {
        call("GetState", "", [], reply => show(String(reply.value)));
    }

    function openWindow() {
        const path = "/org/halflight/Settings";
        const iface = "org.freedesktop.Application";
        send({service: windowName, path, iface, member: "Activate", signature: "(a{sv})", arguments: [{}]}, () => {});
    }

    Component.onCompleted: {
        const service = "org.freedesktop.DBus";
        const question = {service, path: "/org/freedesktop/DBus", iface: service, member: "ListActivatableNames"};
        send(question, reply => hasWindow = Array.from(reply.value).map(String).includes(windowName));
    }

    fullRepresentation: ColumnLayout {
        Layout.minimumWidth: Kirigami.Units.gridUnit * 16
        Layout.minimumHeight: implicitHeight

        Timer {
            interval: root.refreshMs
            running: root.expanded
            repeat: true
            triggeredOnStart: true
            onTriggered: root.refresh()
        }

        Components.Label {
            Layout.fillWidth: true
            Layout.margins: Kirigami.Units.largeSpacing
            text: root.summary
            textFormat: Text.PlainText
            wrapMode: Text.Wrap
        }

        Repeater {
            model: [
                {level: "auto", label: "Automatic: saves on battery"},
                {level: "faithful", label: "Faithful"},
                {level: "balanced", label: "Balanced"},
                {level: "saver", label: "Saver"},
                {level: "off", label: "Off"},
            ]

            Components.RadioButton {
                required property var modelData

                Layout.leftMargin: Kirigami.Units.largeSpacing
                text: modelData.label
                checked: root.pinnedLevel === modelData.level
                onClicked: {
                    root.pinnedLevel = modelData.level;
                    root.call("SetLevel", "(s)", [modelData.level], root.refresh);
                }
            }
        }

        RowLayout {
            Layout.margins: Kirigami.Units.largeSpacing

            Components.Button {
                // A pinned level comes before the rules for apps.
                visible: root.frontApp !== "" && root.pinnedLevel === "auto"
                // An id is any text, and a button would read markup and mnemonics in it.
                text: `Not for ${root.frontApp.split(".").pop().replace(/[<>&]/g, "")}`
                onClicked: root.call("ExceptApp", "(s)", [root.frontApp], root.refresh)
            }

            Components.Button {
                visible: root.hasWindow
                text: "Settings…"
                onClicked: root.openWindow()
            }
        }

        Item {
            Layout.fillHeight: true
        }
    }
}
