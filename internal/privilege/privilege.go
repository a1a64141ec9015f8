// Package privilege gives up root once capture is set up.
//
// Nothing is kept: a live capture picks up an interface again by binding the socket that it already has,
// which needs no capability.
package privilege

import (
	"errors"
	"fmt"
	"os/user"
	"strconv"
)

// A User is an account to run as.
type User struct {
	UID, GID int
	// Groups holds every group that the user is in.
	Groups []int
}

// Lookup finds a user by name or by number. A number with no account, as is usual in a container,
// stands for itself and for the group of the same number.
func Lookup(name string) (User, error) {
	account, err := user.Lookup(name)
	if id, notNumber := parseID(name); err != nil && notNumber == nil {
		if account, err = user.LookupId(strconv.Itoa(id)); err != nil {
			return User{UID: id, GID: id, Groups: []int{id}}, nil
		}
	}
	if _, unknown := errors.AsType[user.UnknownUserError](err); unknown {
		return User{}, fmt.Errorf("no user named %q (give an account such as nobody, or a numeric id)", name)
	} else if err != nil {
		return User{}, fmt.Errorf("look up user %q: %w", name, err)
	}

	groups, err := account.GroupIds()
	if err != nil { // Without a readable group file, the user has the primary group alone.
		groups = []string{account.Gid}
	}
	var ids []int
	for _, text := range append([]string{account.Uid, account.Gid}, groups...) {
		id, err := parseID(text)
		if err != nil {
			return User{}, fmt.Errorf("look up user %q: %q is not a usable id", name, text)
		}
		ids = append(ids, id)
	}
	return User{UID: ids[0], GID: ids[1], Groups: ids[2:]}, nil
}

// parseID accepts what fits an int everywhere. That leaves out 2³²-1, which the kernel takes for "no change".
func parseID(text string) (int, error) {
	id, err := strconv.ParseUint(text, 10, 31)
	return int(id), err
}

// Drop makes every thread run as the given user, with that user's groups and no capability, for good.
// Open sockets and files stay usable. It needs Linux. After an error the program must not carry on.
func Drop(name string) error {
	u, err := Lookup(name)
	if err != nil {
		return err
	}
	if err := become(u); err != nil {
		return fmt.Errorf("switch to user %s: %w", name, err)
	}
	return nil
}
