//! How far a backlight's true light may lie from its model.

/// What is not known of a backlight's light.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Doubt {
    None,
    /// The curve's exponent may be up to this many times the modelled one.
    Exponent {
        ratio: f32,
    },
    /// The light of step 0 may be anything from none to `max`.
    Offset {
        usual: f32,
        max: f32,
        user_duty: f32,
    },
}

impl Doubt {
    /// The least and the most light that there may be, where the model gives `share`.
    pub fn shares(&self, share: f32) -> [f32; 2] {
        match *self {
            Self::None => [share; 2],
            Self::Exponent { ratio } => [share.powf(ratio), share],
            Self::Offset { usual, max, user_duty } => {
                let light = |offset: f32, duty: f32| offset + (1.0 - offset) * duty;
                let duty = ((share * light(usual, user_duty) - usual) / (1.0 - usual)).max(0.0);
                [0.0, max].map(|offset| light(offset, duty) / light(offset, user_duty).max(1e-9))
            }
        }
    }
}
