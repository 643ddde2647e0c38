// Shows what Halflight saves, and picks its level. It asks only while it is open, so it wakes nothing.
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
    property string summary: ""
    property string pinnedLevel: ""

    // `signature` is that of the parameters together. `done` gets the reply.
    function call(member: string, signature: string, parameters: var, done: var) {
        const service = "org.halflight.Session1";
        const message = {service, path: "/org/halflight/Session1", iface: service, member, signature, arguments: parameters};
        const reply = DBus.SessionBus.asyncCall(message);
        reply.finished.connect(() => {
            if (reply.isError) {
                summary = "Halflight is not running.";
            } else {
                done(reply);
            }
            reply.destroy();
        });
    }

    function show(json: string) {
        const status = JSON.parse(json);
        const output = status.outputs[0];
        const percent = output ? Math.round(100 * (1 - output.backlight)) : 0;
        summary = percent > 0 ? `${percent}% less backlight` : `Saving nothing: ${output?.reason ?? status.level_reason}`;
        pinnedLevel = status.pin.level ?? "auto";
    }

    function refresh() {
        call("GetState", "", [], reply => show(String(reply.value)));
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

        Item {
            Layout.fillHeight: true
        }
    }
}
