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

    function call(member: string, parameters: var): var {
        const service = "org.halflight.Session1";
        return DBus.SessionBus.asyncCall({service, path: "/org/halflight/Session1", iface: service, member, arguments: parameters});
    }

    function show(json: string) {
        const status = JSON.parse(json);
        const output = status.outputs[0];
        const percent = output ? Math.round(100 * (1 - output.backlight)) : 0;
        summary = percent > 0 ? `${percent}% less backlight` : `Saving nothing: ${output?.reason ?? status.level_reason}`;
        pinnedLevel = status.pin.level ?? "auto";
    }

    function refresh() {
        const reply = call("GetState", []);
        reply.finished.connect(() => {
            if (reply.isError) {
                summary = "Halflight is not running.";
            } else {
                show(String(reply.value));
            }
            reply.destroy();
        });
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
                    root.call("SetLevel", [modelData.level]);
                }
            }
        }

        Item {
            Layout.fillHeight: true
        }
    }
}
