// Puts the curve in the hardware's gamma table, by the one way that KWin has: as the calibration of a colour profile.
#pragma once

#include "versions.h"

#include <core/iccprofile.h>

#include <QPointer>

#include <array>
#include <optional>

namespace Halflight
{

// For red, green and blue: what each of the 256 codes is to become, from 0 to 1.
using Curve = std::array<std::array<float, 256>, 3>;

// The profile is made in memory. It describes the panel just as the user's settings do, so no colour changes,
// and it is taken away whenever KWin is about to store those settings.
class ProfileCurve : public QObject
{
    Q_OBJECT

public:
    explicit ProfileCurve(Hardware *hardware);
    ~ProfileCurve() override;

    // Returns whether KWin has taken it.
    bool set(const std::optional<Curve> &curve);
    // Whether KWin scans no window out directly while it has a profile.
    bool endsScanOut() const;

Q_SIGNALS:
    // The curve has been taken away for a change of KWin's, and cannot be put back.
    void lost();
    // Night Light gives white this code in each channel, from 0 to 1.
    void tinted(const QVector3D &gains);

private:
    struct Choice
    {
        Hardware::ColorProfileSource source;
        std::shared_ptr<KWin::IccProfile> profile;
    };

    bool apply(const Choice &choice);
    bool load();
    bool unload();
    void noteChange(const KWin::OutputChangeSet *change);
    void reloadSoon();
    KWin::Colorimetry panelColorimetry() const;
    QVector3D nightLightGains() const;
    std::shared_ptr<KWin::IccProfile> makeProfile() const;

    QPointer<Hardware> m_hardware;
    // That of a panel with no profile. It is slow to make.
    std::shared_ptr<KWin::ColorTransformation> m_usualEncoding;
    std::optional<Curve> m_curve;
    // What the user has chosen, for as long as KWin has ours in its place.
    std::optional<Choice> m_users;
    // Those that the loaded profile was made for.
    QVector3D m_gains;
    bool m_isApplying = false;
    bool m_isReloadQueued = false;
};

}
