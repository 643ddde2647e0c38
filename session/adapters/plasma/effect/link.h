// The socket to the service: connects whenever the service is there, and notices when it hangs.
#pragma once

#include <QFileSystemWatcher>
#include <QJsonObject>
#include <QLocalSocket>
#include <QTimer>

namespace Halflight
{

class Link : public QObject
{
    Q_OBJECT

public:
    explicit Link(const QString &desktop);
    ~Link() override;

    void send(const QJsonObject &report);
    // Leaves pixels where the order asked for them, and sends the report of that. With none, it reports a failure.
    void sendPixels(const QJsonObject &order, const QByteArray &pixels, const QJsonObject &report);
    // Something has happened that a live service would answer.
    void expectAnswer();

Q_SIGNALS:
    void engaged();
    void ordered(const QJsonObject &order);
    void lost();

private:
    void connectToService();
    // A service that only hangs finds the new connection when it wakes.
    void reconnect();
    void read();
    void handleSilence();

    QString m_desktop;
    QString m_folder;
    QFileSystemWatcher m_watcher;
    QLocalSocket m_socket;
    QTimer m_watchdog;
    bool m_isGreeted = false;
    bool m_hasAsked = false;
};

}
